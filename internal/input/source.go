package input

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"sync/atomic"
	"unicode"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

const (
	sourceBuffer = 1 << 16
	// maxCompressions allows for a server that gzips a .gz file once more.
	maxCompressions = 3
	maxZstdWindow   = 1 << 28
)

// source is the content of a file, with any compression undone.
type source struct {
	*bufio.Reader
	ctx  context.Context
	name string
	// regular is set if the content is that of a file on disk, byte for byte.
	regular *os.File
	// arriving says that the content comes over time, so no read may wait for more than it
	// needs. followed says that it has no end.
	arriving, followed bool
	// layers names the compressions and the encoding, for the summary.
	layers []string
	// failure is the first error in reading, decompressing or decoding.
	failure atomic.Pointer[error]
	closers []func()
}

// pace says how to read content that is not all there yet. The zero value waits for it.
type pace struct{ asItArrives, follow bool }

func (p pace) start(ctx context.Context, name string, file *os.File) (*source, error) {
	s := &source{ctx: ctx, name: name}
	if stat, err := file.Stat(); err != nil || !stat.Mode().IsRegular() {
		s.arriving = p.asItArrives
	} else if p.follow {
		s.arriving, s.followed = true, true
		return s.start(follower{ctx, file})
	}
	return s.start(file)
}

func open(ctx context.Context, path string) (*source, error) { return openPaced(ctx, path, pace{}) }

func openPaced(ctx context.Context, path string, p pace) (*source, error) {
	if path == "-" {
		return p.start(ctx, "standard input", os.Stdin)
	}
	name := path
	if name == "" || strings.ContainsFunc(name, unicode.IsControl) {
		name = fmt.Sprintf("%q", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, withoutPath(err))
	}
	release := func() { _ = file.Close() }
	stop := context.AfterFunc(ctx, release) // ends a read that waits on a pipe
	s, err := p.start(ctx, name, file)
	if err != nil {
		stop()
		release()
		return nil, err
	}
	s.closers = append(s.closers, func() { stop() }, release)
	if stat, err := file.Stat(); err == nil && stat.Mode().IsRegular() && len(s.layers) == 0 {
		s.regular = file
	}
	return s, nil
}

func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

// start makes r the content, with its compressions undone.
func (s *source) start(r io.Reader) (*source, error) {
	s.readFrom(r, withoutPath)
	for range maxCompressions {
		if !s.decompress() {
			break
		}
	}
	if err := refuseContainer(s.head()); err != nil || s.failure.Load() != nil {
		s.close()
		return nil, s.explain(err)
	}
	return s, nil
}

// decompress undoes one compression, and reports whether there was one.
func (s *source) decompress() bool {
	var (
		kind string
		r    io.Reader
		err  error
	)
	switch head := string(s.head()); {
	case strings.HasPrefix(head, "\x1f\x8b"):
		kind = "gzip"
		r, err = gzip.NewReader(s.Reader)
	case strings.HasPrefix(head, "\x28\xb5\x2f\xfd"), len(head) > 4 && head[0]&0xf0 == 0x50 && head[1:4] == "\x2a\x4d\x18":
		kind = "zstd"
		var decoder *zstd.Decoder
		if decoder, err = zstd.NewReader(s.Reader, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow)); err == nil {
			if r = decoder; !s.arriving { // or a read may still be under way; alone, it holds only memory
				s.closers = append(s.closers, decoder.Close)
			}
		}
	case len(head) >= 10 && head[:3] == "BZh" && (head[4:10] == "1AY&SY" || head[4:10] == "\x17\x72\x45\x38\x50\x90"):
		kind, r = "bzip2", bzip2.NewReader(s.Reader)
	default:
		return false
	}
	describe := func(err error) error {
		if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
			return fmt.Errorf("%w: its %s stream is cut short", errTruncated, kind)
		}
		return fmt.Errorf("its %s stream is damaged: %w", kind, err)
	}
	if err != nil {
		_ = s.fail(describe(err))
		return false
	}
	s.layers = append(s.layers, kind)
	s.readFrom(r, describe)
	return true
}

// readFrom makes r the content. Its first error, put into words by describe, is
// the result of every later read.
func (s *source) readFrom(r io.Reader, describe func(error) error) {
	var end error
	s.Reader = bufio.NewReaderSize(readerFunc(func(p []byte) (n int, err error) {
		if end != nil {
			return 0, end
		}
		if end = s.ctx.Err(); end != nil {
			return 0, s.fail(end)
		}
		if n, end = r.Read(p); end != nil && !errors.Is(end, io.EOF) {
			end = s.fail(describe(end))
		}
		return n, end
	}), sourceBuffer)
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// head returns the start of the content without consuming it.
func (s *source) head() []byte {
	size := 512
	if s.arriving {
		_, _ = s.Peek(len("a b\n")) // the shortest edge is as long as the longest byte-order mark
		size = min(size, s.Buffered())
	}
	head, _ := s.Peek(size) // an error comes again with the next read
	return head
}

// fail records err unless another failure came first, and returns the first.
func (s *source) fail(err error) error {
	s.failure.CompareAndSwap(nil, &err)
	return *s.failure.Load()
}

// explain names the file in a parser's error. If reading failed, that is the
// cause, whatever the parser made of the bytes that it got.
func (s *source) explain(err error) error {
	if s.ctx.Err() != nil {
		return s.ctx.Err()
	}
	return fmt.Errorf("%s: %w", s.name, s.fail(err))
}

func (s *source) close() {
	for _, release := range s.closers {
		release()
	}
}

// refuseContainer names the binary files that are most often given by mistake.
func refuseContainer(head []byte) error {
	for _, kind := range []struct {
		at            int
		magic, advice string
	}{
		{0, "PK\x03\x04", "a zip archive or an Excel workbook: unzip it, or save the sheet as CSV"},
		{0, "\xd0\xcf\x11\xe0", "an Excel workbook: save the sheet as CSV"},
		{0, "\xfd7zXZ\x00", "compressed with xz: pipe it in from \"xz -dc\""},
		{0, "\x93NUMPY", "a NumPy array: save it with numpy.savetxt"},
		{0, "ARROW1\x00", "an Arrow file: save it as Parquet"},
		{257, "ustar\x00", "a tar archive: extract the graph's file from it"},
		{257, "ustar  \x00", "a tar archive: extract the graph's file from it"},
		{0, "version https://git-lfs", "a Git LFS pointer: fetch the real file with \"git lfs pull\""},
	} {
		if bytes.HasPrefix(head[min(kind.at, len(head)):], []byte(kind.magic)) {
			return errors.New("the file is " + kind.advice)
		}
	}
	return nil
}
