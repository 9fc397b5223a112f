package input

import (
	"bufio"
	"cmp"
	"compress/bzip2"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"unicode"
	"unicode/utf8"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/mikelolasagasti/xz"

	"github.com/pprflow/pprflow/internal/input/npy"
	"github.com/pprflow/pprflow/internal/phrase"
)

const (
	sourceBuffer = 1 << 16
	// maxCompressions allows for a server that gzips a .gz file once more.
	maxCompressions = 3
	// maxWindow bounds the memory that a zstd or xz stream may ask for.
	maxWindow = 1 << 28
)

// standardInput is the name of the path "-".
const standardInput = "standard input"

// source is the content of a file, with any compression undone and any archive opened.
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
	// notes say what was passed over on the way to the content.
	notes []string

	// inside is the rest of a path that goes on into an archive, until it has been followed.
	inside string
	// archives counts those that the content lies in.
	archives int
	// readBinary is set if the content is no stream of bytes, but arrays or Parquet parts.
	readBinary func(*collector) error
	// Text that was made from a sheet, or joined from parts, has place to say where a line
	// came from.
	place  func(line int) string
	sheet  *sheetWriter
	joined bool

	// failure is the first error in reading, decompressing or decoding.
	failure atomic.Pointer[error]
	closers []func()
}

// pace says how to read content that is not all there yet. The zero value waits for it.
type pace struct{ asItArrives, follow bool }

func (p pace) start(s *source, file *os.File) (*source, error) {
	if stat, err := file.Stat(); err != nil || !stat.Mode().IsRegular() {
		s.arriving = p.asItArrives
	} else if p.follow {
		s.arriving, s.followed = true, true
		return s.start(follower{s.ctx, file})
	}
	return s.start(file)
}

func open(ctx context.Context, path string) (*source, error) { return openPaced(ctx, path, pace{}) }

func openPaced(ctx context.Context, path string, p pace) (*source, error) {
	s := &source{ctx: ctx, name: printable(path)}
	if path == "-" {
		s.name = standardInput
		return p.start(s, os.Stdin)
	}
	if outer, inside := splitPath(path); inside != "" {
		path, s.name, s.inside = outer, printable(outer), inside
	}
	if stat, err := os.Stat(path); err == nil && stat.IsDir() {
		if p.follow {
			return nil, s.explain(errors.New("--follow takes a file, and this is a folder"))
		}
		return s.started(s.openFolder(path))
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.name, withoutPath(err))
	}
	release := func() { _ = file.Close() }
	stop := context.AfterFunc(ctx, release) // ends a read that waits on a pipe
	s.closers = append(s.closers, func() { stop() }, release)
	return p.start(s, file)
}

// splitPath cuts a path that goes on below a file, as in "data.zip/edges.csv".
// Any other path comes back whole.
func splitPath(path string) (outer, inside string) {
	for i := len(path); i > 0; i-- {
		if i < len(path) && !os.IsPathSeparator(path[i]) {
			continue
		}
		if stat, err := os.Stat(path[:i]); err == nil {
			if i < len(path) && stat.Mode().IsRegular() {
				return path[:i], filepath.ToSlash(path[i+1:])
			}
			break
		}
	}
	return path, ""
}

// FileOf returns the archive that path goes into, or else path.
func FileOf(path string) string {
	outer, _ := splitPath(path)
	return outer
}

// OnDisk reports whether path is a regular file, something inside one, or a folder,
// any of which can be read twice.
func OnDisk(path string) bool {
	if path == "-" {
		stat, err := os.Stdin.Stat()
		return err == nil && stat.Mode().IsRegular()
	}
	stat, err := os.Stat(FileOf(path))
	return err == nil && (stat.Mode().IsRegular() || stat.IsDir())
}

// printable quotes a name that would not show, or would break a message's line.
func printable(name string) string {
	if name == "" || strings.ContainsFunc(name, unicode.IsControl) || !utf8.ValidString(name) {
		return fmt.Sprintf("%q", name)
	}
	return name
}

func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

// start makes r the content, or closes s if that fails.
func (s *source) start(r io.Reader) (*source, error) { return s.started(s.unwrap(r, withoutPath)) }

func (s *source) started(err error) (*source, error) {
	if err == nil && s.inside != "" {
		err = fmt.Errorf("it is neither a folder nor an archive, so it holds no %s", show(s.inside))
	}
	if err != nil || s.failure.Load() != nil {
		s.close()
		return nil, s.explain(err)
	}
	return s, nil
}

// unwrap makes r the content, with its compressions undone and its archives opened.
func (s *source) unwrap(r io.Reader, describe func(error) error) error {
	s.readFrom(r, describe)
	compressions := 0
	for compressions < maxCompressions && s.decompress() {
		compressions++
	}
	s.regular = nil
	if file, ok := r.(*os.File); ok && file != os.Stdin && compressions == 0 {
		if stat, err := file.Stat(); err == nil && stat.Mode().IsRegular() {
			s.regular = file
		}
	}
	switch head := s.head(); {
	case !isZip(head) && !npy.Starts(head):
		return refuseForeign(head)
	case s.followed:
		return errCannotFollow
	case isZip(head):
		return s.openZip()
	}
	content := s.Reader
	s.holdsBinary("a NumPy array", func(c *collector) error { return readNPY(content, c) })
	return nil
}

// holdsBinary says that only read can make sense of the content.
func (s *source) holdsBinary(what string, read func(*collector) error) {
	s.readBinary, s.regular, s.arriving = read, nil, false
	s.Reader = bufio.NewReader(readerFunc(func([]byte) (int, error) {
		return 0, fmt.Errorf("it is %s, which only a graph may be: save it as text", what)
	}))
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
		if decoder, err = zstd.NewReader(s.Reader, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow)); err == nil {
			if r = decoder; !s.arriving { // or a read may still be under way; alone, it holds only memory
				s.closers = append(s.closers, decoder.Close)
			}
		}
	case len(head) >= 10 && head[:3] == "BZh" && (head[4:10] == "1AY&SY" || head[4:10] == "\x17\x72\x45\x38\x50\x90"):
		kind, r = "bzip2", bzip2.NewReader(s.Reader)
	case strings.HasPrefix(head, "\xfd7zX"):
		kind = "xz"
		r, err = xz.NewReader(s.Reader, maxWindow)
	default:
		return false
	}
	describe := streamFailure(kind)
	if err != nil {
		_ = s.fail(describe(err))
		return false
	}
	s.layers = append(s.layers, kind)
	s.readFrom(r, describe)
	return true
}

// streamFailure puts a decompressor's errors into words.
func streamFailure(kind string) func(error) error {
	return func(err error) error {
		switch {
		case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF), errors.Is(err, xz.ErrBuf):
			return fmt.Errorf("%w: its %s stream is cut short", errTruncated, kind)
		case errors.Is(err, xz.ErrMemlimit), errors.Is(err, zstd.ErrWindowSizeExceeded):
			return fmt.Errorf("its %s window is past the limit of %s: decompress it first", kind, phrase.Count(maxWindow, "byte"))
		}
		return fmt.Errorf("its %s stream is damaged: %w", kind, err)
	}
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
	err = s.fail(err)
	if at, ok := errors.AsType[*lineError](err); ok && s.place != nil {
		at.place = s.place(at.line)
	}
	return fmt.Errorf("%s: %w", s.name, err)
}

// lineError is an error in one line of text.
type lineError struct {
	line int
	// place stands in for the line's number, if that is not the user's own.
	place string
	cause error
}

func (e *lineError) Error() string {
	return cmp.Or(e.place, fmt.Sprint("line ", e.line)) + ": " + e.cause.Error()
}

func (e *lineError) Unwrap() error { return e.cause }

func (s *source) close() {
	for _, release := range s.closers {
		release()
	}
}
