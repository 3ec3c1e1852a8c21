package shards

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

// ReadShards loads the shards of one run and returns them in order, and whether they are all there
// and finished. It refuses a shard that comes twice or from another run, and, unless partial is
// set, an incomplete run.
func (k Kind[S, P]) ReadShards(paths []string, partial bool, warn func(string)) (shards []*File[S, P], complete bool, err error) {
	if len(paths) == 0 {
		return nil, false, errors.New("no shards to merge")
	}
	var lack string
	seen := map[int]string{}
	for _, path := range paths {
		f, err := k.Read(path)
		if err != nil {
			return nil, false, err
		}
		shards = append(shards, f)
		first := shards[0]
		if diff := difference(f.Settings, first.Settings); diff != "" {
			return nil, false, fmt.Errorf("%s does not match %s: %s", path, paths[0], diff)
		}
		if f.Shard.Count != first.Shard.Count {
			return nil, false, fmt.Errorf("%s does not match %s: it is one of %d shards, not of %d", path, paths[0], f.Shard.Count, first.Shard.Count)
		}
		if other, ok := seen[f.Shard.Index]; ok {
			return nil, false, fmt.Errorf("%s and %s are both shard %v", other, path, f.Shard)
		}
		seen[f.Shard.Index] = path
		if f.Build != first.Build {
			warn(fmt.Sprintf("%s is from fadekey %s and %s from %s", path, f.Build, paths[0], first.Build))
		}
		if !f.Complete {
			lack = cmp.Or(lack, path+" is unfinished")
		}
	}
	if count := shards[0].Shard.Count; len(shards) < count {
		missing := 1
		for seen[missing] != "" {
			missing++
		}
		lack = fmt.Sprintf("shard %v is missing (found %d of %d)", Shard{missing, count}, len(shards), count)
	}
	if lack != "" && !partial {
		return nil, false, fmt.Errorf("%s; --partial merges what there is", lack)
	} else if lack != "" {
		warn(lack)
	}
	slices.SortFunc(shards, func(a, b *File[S, P]) int { return a.Shard.Index - b.Shard.Index })
	return shards, lack == "", nil
}
