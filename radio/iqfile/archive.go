package iqfile

import (
	"archive/tar"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"
)

const maxArchiveMembers = 10000

func isTar(head []byte) bool { return len(head) >= 262 && string(head[257:262]) == "ustar" }

// splitMember splits "all.sigmf#name", unless a file has that very name.
func splitMember(name string) (archive, member string) {
	for _, ext := range []string{archiveExt, ".npz", ".mat"} {
		if before, after, ok := strings.Cut(name, ext+"#"); ok && !exists(name) {
			return before + ext, after
		}
	}
	return name, ""
}

// openArchive reads a recording where it lies in the archive. Nothing is ever extracted.
func (rec *recording) openArchive(wanted string) error {
	members, err := listArchive(rec.data)
	if err != nil {
		return err
	}
	base, err := chooseRecording(members, wanted)
	if err != nil {
		return err
	}
	meta := members[base+metaExt]
	m, err := readMetadata(meta, meta.Size(), rec.warn)
	if err != nil {
		return err
	}
	if err := rec.describeSigMF(m); err != nil {
		return err
	}
	dataName := base + dataExt
	if m.Global.Dataset != "" {
		dataName = path.Join(path.Dir(base), m.Global.Dataset)
	}
	if rec.data = members[dataName]; rec.data == nil {
		return fmt.Errorf("the archive holds no plain file %q (links and sparse files are not read)", dataName)
	}
	rec.info.Container = "sigmf-archive"
	return rec.placeCaptures(m)
}

// listArchive returns the plain files of a tar archive by name.
func listArchive(archive *io.SectionReader) (map[string]*io.SectionReader, error) {
	in := io.NewSectionReader(archive, 0, archive.Size())
	entries := tar.NewReader(in)
	members := map[string]*io.SectionReader{}
	for range maxArchiveMembers + 1 {
		h, err := entries.Next()
		if errors.Is(err, io.EOF) {
			return members, nil
		} else if err != nil && !errors.Is(err, tar.ErrInsecurePath) {
			return nil, fmt.Errorf("the archive is truncated or damaged: %w", err)
		}
		offset, _ := in.Seek(0, io.SeekCurrent) // cannot fail
		sparse := h.PAXRecords["GNU.sparse.major"] != "" || h.PAXRecords["GNU.sparse.size"] != ""
		appleDouble := strings.HasPrefix(path.Base(h.Name), "._") // macOS adds one beside each file
		if h.Typeflag != tar.TypeReg || sparse || appleDouble {
			continue
		}
		if h.Size > archive.Size()-offset {
			return nil, fmt.Errorf("the archive is truncated inside %q", h.Name)
		}
		members[path.Clean(h.Name)] = io.NewSectionReader(archive, offset, h.Size)
	}
	return nil, fmt.Errorf("the archive has more members than the limit of %d", maxArchiveMembers)
}

func chooseRecording(members map[string]*io.SectionReader, wanted string) (string, error) {
	var all, matches []string
	for name := range members {
		if base, ok := strings.CutSuffix(name, metaExt); ok {
			all = append(all, base)
			if wanted == "" || wanted == base || wanted == path.Base(base) {
				matches = append(matches, base)
			}
		}
	}
	switch {
	case len(matches) == 1:
		return matches[0], nil
	case len(all) == 0:
		return "", errors.New("the archive holds no SigMF recording")
	}
	slices.Sort(all)
	if len(all) > 8 {
		all = append(all[:8], "...")
	}
	return "", fmt.Errorf("choose a recording of the archive by ending its name in #NAME, one of: %s", strings.Join(all, ", "))
}
