package input

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/klauspost/compress/zstd"

	"github.com/pprflow/pprflow/internal/input/xlsx"
	"github.com/pprflow/pprflow/internal/phrase"
)

const (
	// maxArchives allows for a workbook or an .npz file in a zip archive.
	maxArchives = 2
	// maxHeldArchive bounds a zip archive that is held in memory, since its index is at its end.
	maxHeldArchive = 1<<31 - 1
	// maxMembers bounds the files in an archive or a folder.
	maxMembers = 100_000
)

var errManyMembers = fmt.Errorf("it holds more than the limit of %d files", maxMembers)

// member is a file in an archive or a folder.
type member struct {
	name string // with slashes
	open func() (io.ReadCloser, error)
	// describe puts an error in reading it into words.
	describe func(error) error
}

func findMember(files []member, name string) *member {
	if i := slices.IndexFunc(files, func(m member) bool { return m.name == name }); i >= 0 {
		return &files[i]
	}
	return nil
}

func memberNames(files []member) []string {
	names := make([]string, len(files))
	for i, file := range files {
		names[i] = file.name
	}
	return names
}

func isZip(head []byte) bool {
	return bytes.HasPrefix(head, []byte("PK\x03\x04")) || bytes.HasPrefix(head, []byte("PK\x05\x06"))
}

// openZip makes the content that of the archive: a sheet, arrays, parts or one file.
func (s *source) openZip() error {
	if s.archives++; s.archives > maxArchives {
		return fmt.Errorf("archives are nested past the limit of %d: unzip it", maxArchives)
	}
	files, err := s.listZip()
	if err != nil {
		return err
	}
	s.regular, s.arriving = nil, false
	if err := refuseForeignZip(files); err != nil {
		return err
	}
	switch {
	case findMember(files, xlsx.Index) != nil:
		return s.openWorkbook(files)
	case len(files) > 0 && s.inside == "" && all(memberNames(files), func(name string) bool { return path.Ext(name) == ".npy" }):
		s.holdsBinary("an archive of NumPy arrays", func(c *collector) error { return readNPZ(s, files, c) })
		return nil
	}
	s.layers = append(s.layers, "zip")
	if s.inside != "" {
		if files, err = s.goInside(files); err != nil {
			return err
		}
		if len(files) == 1 {
			return s.openMember(files[0])
		}
	}
	return s.openAmong(files, false)
}

func (s *source) listZip() ([]member, error) {
	var content interface {
		io.ReaderAt
		Size() int64
	}
	if s.regular != nil {
		stat, err := s.regular.Stat()
		if err != nil {
			return nil, err
		}
		content = io.NewSectionReader(s.regular, 0, stat.Size())
	} else if data, err := io.ReadAll(io.LimitReader(s, maxHeldArchive)); err != nil {
		return nil, err
	} else if content = bytes.NewReader(data); len(data) == maxHeldArchive {
		return nil, errors.New("the archive is past the limit of 2 GiB that can be held in memory: give it as a file of its own")
	}
	archive, err := zip.NewReader(content, content.Size())
	switch {
	case errors.Is(err, zip.ErrInsecurePath): // nothing is written, so no name can do harm
	case err != nil:
		return nil, fmt.Errorf("%w or damaged: the index that ends a zip archive is not there", errTruncated)
	}
	if len(archive.File) > maxMembers {
		return nil, errManyMembers
	}
	archive.RegisterDecompressor(zstd.ZipMethodWinZip, zstd.ZipDecompressor(zstd.WithDecoderMaxWindow(maxWindow)))
	var files []member
	// Files that share their bytes are how a small archive unpacks without end.
	room := uint64(content.Size())
	for _, file := range archive.File {
		if file.CompressedSize64 > room {
			return nil, errors.New("the zip archive is damaged: its files overlap")
		}
		room -= file.CompressedSize64
		if name := strings.ReplaceAll(file.Name, `\`, "/"); !strings.HasSuffix(name, "/") {
			files = append(files, member{name, func() (io.ReadCloser, error) { return openZipped(file) }, streamFailure("zip")})
		}
	}
	return files, nil
}

func openZipped(file *zip.File) (io.ReadCloser, error) {
	const encrypted = 1
	if file.Flags&encrypted != 0 {
		return nil, errors.New("the archive has a password: unzip it")
	}
	r, err := file.Open()
	if errors.Is(err, zip.ErrAlgorithm) {
		return nil, fmt.Errorf("the archive is compressed by method %d, which pprflow lacks: unzip it", file.Method)
	} else if err != nil {
		return nil, streamFailure("zip")(err)
	}
	return r, nil
}

// goInside follows the rest of the path, to one file or to those of a folder.
func (s *source) goInside(files []member) (found []member, err error) {
	want := strings.TrimSuffix(s.inside, "/")
	s.inside = ""
	for _, file := range files {
		if file.name == want || file.name == want+".npy" {
			return []member{file}, nil
		} else if rest, ok := strings.CutPrefix(want, file.name+"/"); ok {
			s.inside = rest
			return []member{file}, nil
		} else if strings.HasPrefix(file.name, want+"/") {
			found = append(found, file)
		}
	}
	if found == nil {
		return nil, fmt.Errorf("it holds no %s, only %s", show(want), listNames(memberNames(files)))
	}
	return found, nil
}

// openAmong makes the content the one graph among the files of an archive or a folder.
func (s *source) openAmong(files []member, folder bool) error {
	if err := refuseUnfinished(files); err != nil {
		return err
	}
	candidates := slices.DeleteFunc(slices.Clone(files), func(m member) bool { return isBookkeeping(m.name) })
	parts := findParts(candidates, folder)
	switch {
	case len(files) == 0:
		return errors.New("it holds no files")
	case len(candidates) == 0:
		return fmt.Errorf("it holds no graph, only %s", listNames(memberNames(files)))
	case len(candidates) == 1:
		return s.openMember(candidates[0])
	case len(parts) == 0:
		return fmt.Errorf("it holds %s that may be the graph, %s: %s", phrase.Count(len(candidates), "file"),
			listNames(memberNames(candidates)), s.howToPick(likeliest(memberNames(candidates)), "unzip it"))
	case len(parts) < len(candidates):
		s.notes = append(s.notes, phrase.Count(len(candidates)-len(parts), "file")+" beside the parts not read")
	}
	return s.openParts(parts)
}

// howToPick says how to ask for one thing among several. A pipe has no path to extend.
func (s *source) howToPick(name, otherwise string) string {
	if strings.HasPrefix(s.name, standardInput) {
		return otherwise
	}
	return fmt.Sprintf("give the path of one, such as %q", strings.TrimSuffix(s.name, "/")+"/"+shorten(name))
}

// shorten bounds a name that an archive has chosen.
func shorten(name string) string {
	const longest = 255
	if len(name) > longest {
		return name[:longest] + "…"
	}
	return name
}

// likeliest picks a name for an example.
func likeliest(names []string) string {
	for _, word := range []string{"edge", "rating", "interaction", "adj", "link"} {
		if i := slices.IndexFunc(names, func(name string) bool { return strings.Contains(strings.ToLower(path.Base(name)), word) }); i >= 0 {
			return names[i]
		}
	}
	return names[0]
}

// isBookkeeping recognises what people and programs put beside their data.
func isBookkeeping(name string) bool {
	for step := range strings.SplitSeq(name, "/") {
		if step != "." && step != ".." && hasPrefix(step, ".", "_", "~$") && !strings.Contains(step, "=") {
			return true
		}
	}
	base := strings.ToLower(path.Base(name))
	stem, _, _ := strings.Cut(base, ".")
	return hasPrefix(base, "readme", "read_me", "read me") ||
		slices.Contains(strings.Fields("license licence copying notice changelog manifest checksums md5sums sha256sums thumbs desktop"), stem) ||
		slices.Contains(strings.Fields(".crc .md .rst .pdf .html .bib .cff .md5 .sha256 .png .jpg .svg"), path.Ext(base))
}

// openMember makes the content that of one file, whose name then shows in messages.
func (s *source) openMember(m member) error {
	s.name = strings.TrimSuffix(s.name, "/") + "/" + printable(shorten(m.name))
	r, err := m.open()
	if err != nil {
		return withoutPath(err)
	}
	s.closers = append(s.closers, func() { _ = r.Close() })
	return s.unwrap(r, m.describe)
}
