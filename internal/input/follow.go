package input

import (
	"context"
	"errors"
	"io"
	"os"
	"time"
)

// followEvery is how often the end of a file that is followed is looked at again.
const followEvery = 50 * time.Millisecond

// follower reads a file that grows, and so has no end.
type follower struct {
	ctx  context.Context
	file *os.File
}

func (f follower) Read(p []byte) (int, error) {
	for {
		moved := f.checkInPlace() // first, so that all that was written before a move is read
		n, err := f.file.Read(p)
		if n > 0 || !errors.Is(err, io.EOF) {
			return n, err
		} else if moved != nil {
			return 0, moved
		}
		select {
		case <-time.After(followEvery):
		case <-f.ctx.Done():
			return 0, f.ctx.Err()
		}
	}
}

// checkInPlace fails if no more will come after what has been read.
func (f follower) checkInPlace() error {
	const advice = `: for a log that rotates, pipe in "tail -F -n +1"`
	open, err := f.file.Stat()
	if err != nil {
		return err
	}
	if offset, err := f.file.Seek(0, io.SeekCurrent); err == nil && open.Size() < offset {
		return errors.New("the file has shrunk" + advice)
	}
	if f.file == os.Stdin {
		return nil
	}
	if named, err := os.Stat(f.file.Name()); errors.Is(err, os.ErrNotExist) || err == nil && !os.SameFile(open, named) {
		return errors.New("the file was moved or removed" + advice)
	}
	return nil
}
