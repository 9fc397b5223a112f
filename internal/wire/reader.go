package wire

import "io"

// reader reads a run of parts as one. It is an io.ByteScanner, so that the
// msgpack library puts no buffer in front of it.
type reader struct {
	part []byte
	at   int // in part
	rest [][]byte
	left int // bytes unread in all
}

func newReader(parts [][]byte) *reader {
	r := &reader{rest: parts}
	for _, part := range parts {
		r.left += len(part)
	}
	return r
}

// next consumes up to n adjacent bytes, and at least one. Requires r.left > 0.
func (r *reader) next(n int) []byte {
	for r.at == len(r.part) {
		r.part, r.rest, r.at = r.rest[0], r.rest[1:], 0
	}
	n = min(n, len(r.part)-r.at)
	r.at += n
	r.left -= n
	return r.part[r.at-n : r.at]
}

func (r *reader) Read(p []byte) (int, error) {
	if r.left == 0 {
		return 0, io.EOF
	}
	return copy(p, r.next(len(p))), nil
}

func (r *reader) ReadByte() (byte, error) {
	if r.left == 0 {
		return 0, io.EOF
	}
	return r.next(1)[0], nil
}

func (r *reader) UnreadByte() error {
	if r.at == 0 {
		return io.ErrNoProgress
	}
	r.at--
	r.left++
	return nil
}
