package chunk

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"sync"
	"testing"
)

func TestEveryLengthComesBackWhole(t *testing.T) {
	const size, text = 4, "the quick brown fox jumps"
	for length := range len(text) + 1 {
		var mu sync.Mutex
		stored := map[int][]byte{}
		put := func(_ context.Context, i int, data []byte) error {
			mu.Lock()
			defer mu.Unlock()
			stored[i] = bytes.Clone(data)
			return nil
		}
		splitter := Splitter{Size: size, InFlight: NewLimit(3), Put: put, PutLast: func(ctx context.Context, i int, data []byte) error {
			if len(stored) != i {
				t.Errorf("the last chunk, number %d, came after %d others", i, len(stored))
			}
			return put(ctx, i, data)
		}}
		count, written, err := splitter.Split(t.Context(), func(w io.Writer) error {
			_, err := io.WriteString(w, text[:length])
			return err
		})
		if err != nil || count != (length+size-1)/size || written != int64(length) {
			t.Fatalf("%d bytes gave %d chunks, %d bytes and %v", length, count, written, err)
		}
		chunks, err := Gather(t.Context(), count, 3, func(_ context.Context, i int) ([]byte, error) { return stored[i], nil })
		if got := string(bytes.Join(chunks, nil)); err != nil || got != text[:length] {
			t.Errorf("got %q and %v, want %q", got, err, text[:length])
		}
	}
}

func TestAFailureKeepsTheLastChunkBack(t *testing.T) {
	failure := errors.New("no luck")
	for _, c := range []struct{ put, write error }{{put: failure}, {write: failure}} {
		splitter := Splitter{
			Size: 2, InFlight: NewLimit(2),
			Put:     func(context.Context, int, []byte) error { return c.put },
			PutLast: func(context.Context, int, []byte) error { return errors.New("the last chunk was put") },
		}
		_, _, err := splitter.Split(t.Context(), func(w io.Writer) error {
			_, err := w.Write(make([]byte, 99))
			return errors.Join(err, c.write)
		})
		if !errors.Is(err, failure) || len(splitter.InFlight) != 0 {
			t.Errorf("%+v: got %v, with %d chunks in flight", c, err, len(splitter.InFlight))
		}
	}
}

func TestGatherDoesNotTrustItsCount(t *testing.T) {
	_, err := Gather(t.Context(), math.MaxInt, 1, func(context.Context, int) ([]byte, error) { return nil, io.EOF })
	if !errors.Is(err, io.EOF) {
		t.Errorf("got %v", err)
	}
}
