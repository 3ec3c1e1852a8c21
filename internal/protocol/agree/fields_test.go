package agree

import (
	"errors"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

type charger interface{ charge() ledger.Leakage }

func everyMessage() []charger {
	all := []charger{&sketch{}}
	for k := kind(1); blank(k) != nil; k++ {
		all = append(all, blank(k))
	}
	return all
}

func TestEveryFieldIsInAClassAndInTheManual(t *testing.T) {
	page, err := os.ReadFile("../../../docs/key-agreement.md")
	if err != nil {
		t.Fatal(err)
	}
	documented := map[string]string{}
	for _, row := range regexp.MustCompile("(?m)^\\| `(\\w+\\.\\w+)` \\| (\\w+) \\|").FindAllStringSubmatch(string(page), -1) {
		documented[row[1]] = row[2]
	}
	for _, m := range everyMessage() {
		of := reflect.TypeOf(m).Elem()
		for field := range of.Fields() {
			name, class := of.Name()+"."+field.Name, field.Tag.Get("class")
			if !slices.Contains([]string{"charged", "random", "label", "shown", "derived"}, class) || documented[name] != class {
				t.Errorf("%s is %q in the code and %q in the manual", name, class, documented[name])
			}
			if class == "shown" && field.Type != reflect.TypeFor[word.Mask]() {
				t.Errorf("%s is not a mask, and the predictor is shown nothing else", name)
			}
			delete(documented, name)
		}
	}
	if len(documented) > 0 {
		t.Errorf("the manual has fields that no message has: %v", documented)
	}
	// These are passed whole, so a new field of theirs would slip through.
	for of, fields := range map[reflect.Type]int{reflect.TypeFor[pairing.Labels](): 5, reflect.TypeFor[series.Shape](): 4, reflect.TypeFor[word.Mark](): 4} {
		if of.NumField() != fields {
			t.Errorf("%v has changed: say in the manual what its fields tell Eve", of)
		}
	}
}

func TestChargedFieldsCostTheirLength(t *testing.T) {
	some := make([]byte, 100)
	for _, c := range []struct {
		m    charger
		bits int
	}{
		{&report{noise: some}, 101}, {&request{some}, 800}, {&syndromes{make([]uint64, 2), some}, 180}, {&status{some}, 100},
		{&extract{check: some}, 100}, {&estimate{keptBits: 1000}, 14}, {&lead{decimation: 5}, 6}, {&offer{}, 3},
		{&sketch{mask: word.Mask{{{Width: 7}}}, syndromes: syndromes{bits: some}}, 103},
	} {
		if got := c.m.charge().Total(); got != c.bits {
			t.Errorf("%T is charged %d bits, want %d", c.m, got, c.bits)
		}
	}
}

func TestAStrangerCannotSizeWhatBobKeeps(t *testing.T) {
	_, trace := traces(1, 0, 100)
	offerOf := func(count int) []byte {
		return encode([]byte{wireVersion, byte(kindOffer)}, &offer{labels: pairing.Labels{Count: count}, shape: series.Shape{RSSIs: 1}})
	}
	bob := NewBob(testSettings)
	bob.Load(trace)
	if _, err := bob.Step(offerOf(MaxProbes)); !errors.Is(err, ErrMessage) {
		t.Errorf("an offer of %d probes against 100 gave %v", MaxProbes, err)
	}
	bob = NewBob(testSettings)
	trace.Probes = trace.Probes[:10]
	for batch := 0; ; batch++ {
		bob.Load(trace)
		replies, err := bob.Step(offerOf(spareProbes))
		if err == nil && len(replies[0]) > 64 {
			t.Fatalf("10 probes were answered in %d bytes", len(replies[0]))
		} else if err == nil {
			_, err = bob.Step(encode([]byte{wireVersion, byte(kindEstimate)}, &estimate{}))
		}
		if err != nil || batch > 2*maxBatches {
			if batch < maxBatches || err == nil || !strings.Contains(err.Error(), "more messages") {
				t.Errorf("batch %d: %v", batch, err)
			}
			return
		}
	}
}

func TestTimesPassAsAliceRoundedThem(t *testing.T) {
	for _, times := range [][]float64{{0}, {-3, 0, 1e-9, 5}, {1.7e9 + 0.001, 1.7e9 + 0.0031, 1.7e9 + 9}, {1e-300, 1e300}, {7, 7, 2}} {
		sent, got := &offer{labels: pairing.Labels{Count: len(times), Time: onTicks(times)}}, &offer{}
		if !decode(encode(nil, sent), got, 10) || !slices.Equal(got.labels.Time, sent.labels.Time) {
			t.Errorf("%v was sent as %v and read as %v", times, sent.labels.Time, got.labels.Time)
		}
	}
}
