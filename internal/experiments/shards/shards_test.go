package shards

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
)

func TestShardsCoverEveryItemOnce(t *testing.T) {
	for count := 1; count < 8; count++ {
		for total := range int64(20) {
			var items []int64
			for index := 1; index <= count; index++ {
				shard := Shard{index, count}
				for k := range shard.Share(total) {
					items = append(items, shard.Item(k))
				}
			}
			slices.Sort(items)
			if int64(len(items)) != total || total > 0 && (items[total-1] != total-1 || int64(len(slices.Compact(items))) != total) {
				t.Fatalf("%d items in %d shards: %v", total, count, items)
			}
		}
	}
}

func TestValues(t *testing.T) {
	for list, want := range map[string]string{
		"0.04:0.01:0.07":   "0.04|0.05|0.06|0.07",
		"0.3:-0.1:-0.1, 7": "0.3|0.2|0.1|0|-0.1|7",
		"1ms:2ms:6ms":      "1ms|3ms|5ms",
		"1e-5:1e-5:2e-5":   "0.00001|0.00002",
		"[1,2],[3], a:b:c": "[1,2]|[3]|a:b:c",
		"0.04:0.07:0.01":   "",
		"1:0:2":            "",
		"1:1e-9:2":         "",
		"1ms:1s:5s":        "",
		"1,,2":             "",
		"[1,2":             "",
		"0:NaN:1":          "",
	} {
		values, err := Values(list)
		if got := strings.Join(values, "|"); got != want || (err != nil) != (want == "") {
			t.Errorf("%s: got %q, %v", list, got, err)
		}
	}
}

func TestInOrderRecordsAPrefix(t *testing.T) {
	failure := errors.New("failure")
	for _, end := range []error{nil, failure, context.Canceled} {
		ctx, cancel := context.WithCancel(t.Context())
		issued, recorded := 0, 0
		err := InOrder(ctx, 5, func() Job {
			number := issued
			issued++
			return func(context.Context, int) func() (bool, error) {
				for range number % 7 * 10 {
					runtime.Gosched()
				}
				return func() (bool, error) {
					if number != recorded {
						t.Errorf("job %d was recorded in place %d", number, recorded)
					}
					if recorded++; recorded < 100 {
						return false, nil
					}
					if errors.Is(end, context.Canceled) {
						cancel()
						return false, nil
					}
					return end == nil, end
				}
			}
		})
		cancel()
		if recorded != 100 || !errors.Is(err, end) {
			t.Errorf("ending with %v: %d records and %v", end, recorded, err)
		}
	}
}

func TestFormulasStayText(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.csv")
	if err := (Table{{"=1+1", "-3e-2", "@x", "a,b", ""}}).Write(path, false); err != nil {
		t.Fatal(err)
	}
	if got, _ := os.ReadFile(path); string(got) != "'=1+1,-3e-2,'@x,\"a,b\",\n" {
		t.Errorf("wrote %q", got)
	}
}
