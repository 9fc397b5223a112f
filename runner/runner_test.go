package runner

// The runner as a whole is tested through package service, on real servers.

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/wire"
)

// These were queued by format versions 1 and 2.
const (
	sampleBody = "\xa5batch\x85\xa2id\xa1i\xa5token\xa1t\xa3run\x02\xa5small\xc3\xa7arrived\x07" +
		"\xa3key\xa33-1\xa5tally\x81\xa4work\x81\xa5walks\x09\xa4body\xc4\x01\x80"
	sampleFormat1  = "\x85\xa7version\x01" + sampleBody
	sampleEnvelope = "\x87\xa7version\x02\xa4tile\x03\xa5tiles\x04" + sampleBody
)

func TestAStoredEnvelopeCanStillBeRead(t *testing.T) {
	e, err := readEnvelope([]byte(sampleEnvelope))
	if err != nil || e.Batch.RunName() != "t.2" || e.Batch.Lane() != bus.Small || e.Key != "3-1" || e.Tile != 3 || e.Tiles != 4 ||
		e.Tally.Work.Walks != 9 || string(e.Body) != "\x80" {
		t.Errorf("got %+v, %v", e, err)
	}
	if _, err := readEnvelope([]byte(sampleFormat1)); !errors.Is(err, errOldFormat) {
		t.Errorf("a task of format 1 gives %v, so it would be set aside and not dropped", err)
	}
}

func FuzzReadEnvelope(f *testing.F) {
	f.Add([]byte(sampleEnvelope))
	wild, _ := wire.Marshal(envelope{Version: taskVersion, Batch: runs.Batch{ID: "i", Token: ">", Run: 1}, Key: "k"})
	f.Add(wild)
	f.Fuzz(func(t *testing.T, data []byte) {
		e, err := readEnvelope(data)
		if err != nil {
			return
		}
		for _, c := range e.Batch.ID + e.Batch.Token + e.Batch.Owner + e.Key {
			if c == '.' || c == '*' || c == '>' || c <= ' ' {
				t.Errorf("%+v could reach another batch's subjects", e)
			}
		}
	})
}

func TestLaterStagesGetTheNextSlot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, holder := newSlots(1), queue{bus.Large, 0}
		s.arrive(holder, false)
		if err := s.acquire(t.Context(), holder, false); err != nil {
			t.Fatal(err)
		}
		order := make(chan int, 3)
		for _, rank := range []int{1, 4, 2} {
			at := queue{bus.Large, rank}
			s.arrive(at, false)
			go func() {
				if s.acquire(t.Context(), at, false) == nil {
					order <- rank
					s.release(at)
				}
			}()
		}
		synctest.Wait()
		s.release(holder)
		if a, b, c := <-order, <-order, <-order; a != 4 || b != 2 || c != 1 {
			t.Errorf("the stages ran in the order %d, %d, %d", a, b, c)
		}
	})
}

func TestSlotsAreNeverOverdrawnNorSharedWithATaskThatRunsAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const cores, isolatedWeight = 3, 100
		s, random := newSlots(cores), rand.New(rand.NewPCG(1, 1))
		load := map[bus.Lane]*atomic.Int32{bus.Small: {}, bus.Large: {}}
		var tasks sync.WaitGroup
		for range 500 {
			at, isolated := queue{bus.Lanes[random.IntN(2)], random.IntN(6)}, random.IntN(10) == 0
			work, patience := time.Duration(random.IntN(9)), time.Duration(random.IntN(60))
			if err := s.awaitRoom(t.Context(), at); err != nil {
				t.Fatal(err)
			}
			s.arrive(at, isolated)
			tasks.Go(func() {
				defer s.leave(at)
				ctx, cancel := context.WithTimeout(t.Context(), patience)
				defer cancel()
				if s.acquire(ctx, at, isolated) != nil {
					return
				}
				defer s.release(at)
				weight := int32(1)
				if isolated {
					weight = isolatedWeight
				}
				inLane := load[at.lane].Add(weight)
				defer load[at.lane].Add(-weight)
				if all := load[bus.Small].Load() + load[bus.Large].Load(); isolated && all != isolatedWeight || !isolated && (inLane > cores || all > 2*cores) {
					t.Errorf("the load is %d, and %d in the lane; isolated: %t", all, inLane, isolated)
				}
				time.Sleep(work)
			})
		}
		tasks.Wait()
	})
}

func TestTheCacheIsBoundedAndForgetsWhatIsOver(t *testing.T) {
	c, fills := newCache(3*(1000+entryOverhead)), 0
	first, second := &runs.Batch{Token: "a", Run: 1}, &runs.Batch{Token: "a", Run: 2}
	wantFills := func(want int, b *runs.Batch, names ...string) {
		t.Helper()
		fills = 0
		for _, name := range names {
			got, err := c.get(t.Context(), keyOf(b, int(name[0]), flow.BlobName{Name: name}), func() (any, int, error) { fills++; return name, 1000, nil })
			if got != name || err != nil {
				t.Fatalf("got %v, %v for %s", got, err, name)
			}
		}
		if fills != want {
			t.Errorf("%v took %d fills, want %d", names, fills, want)
		}
	}
	wantFills(4, first, "x", "y", "z", "x", "w", "x", "z")
	wantFills(1, first, "y")
	c.dropTile("a", 1, 'x')
	wantFills(1, first, "x", "y")
	wantFills(1, second, "x")
	c.dropRuns("a", 1)
	wantFills(0, second, "x")
	wantFills(1, first, "y")
	if c.expire(time.Now().Add(time.Second)); c.size != 0 || len(c.batches) != 0 {
		t.Errorf("%d bytes of %d batches are left", c.size, len(c.batches))
	}
}

func TestCallersShareAFillUnlessItFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache(1 << 20)
		var fills, failures atomic.Int32
		var callers sync.WaitGroup
		for range 5 {
			callers.Go(func() {
				_, err := c.get(t.Context(), cacheKey{name: "x"}, func() (any, int, error) {
					time.Sleep(time.Second)
					if fills.Add(1) == 1 {
						return nil, 0, errors.New("no luck")
					}
					return "x", 1, nil
				})
				if err != nil {
					failures.Add(1)
				}
			})
		}
		callers.Wait()
		if fills.Load() != 2 || failures.Load() != 1 {
			t.Errorf("%d fills and %d failures, want 2 and 1", fills.Load(), failures.Load())
		}
	})
}
