package runner

// The runner as a whole is tested through package service, on real servers.

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"strconv"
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
	sampleEnvelope = "\x87\xa7version\x02\xa4tile\x03\xa6tiling\x81\xa5tiles\x04" + sampleBody
)

func TestAStoredEnvelopeCanStillBeRead(t *testing.T) {
	e, err := readEnvelope([]byte(sampleEnvelope))
	if err != nil || e.Batch.RunName() != "t.2" || e.Batch.Lane() != bus.Small || e.Key != "3-1" || e.Tile != 3 || e.Tiling.Tiles != 4 ||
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

// slotOrder queues tasks, each a batch's letter and a stage's rank, behind one of
// batch a that has the only slot. It returns the order in which they get it.
func slotOrder(t *testing.T, tasks ...string) (order []string) {
	synctest.Test(t, func(t *testing.T) {
		s := newSlots(1)
		holder := s.arrive(queue{bus.Large, 0}, "a", shared)
		if err := s.acquire(t.Context(), holder); err != nil {
			t.Fatal(err)
		}
		var all sync.WaitGroup
		for _, task := range tasks {
			ticket := s.arrive(queue{bus.Large, int(task[1] - '0')}, task[:1], shared)
			all.Go(func() {
				if s.acquire(t.Context(), ticket) == nil {
					order = append(order, task)
					s.release(ticket)
				}
			})
		}
		synctest.Wait()
		s.release(holder)
		all.Wait()
	})
	return order
}

func TestLaterStagesGetTheNextSlot(t *testing.T) {
	if got := slotOrder(t, "a1", "a4", "a2"); !slices.Equal(got, []string{"a4", "a2", "a1"}) {
		t.Errorf("the stages ran in the order %v", got)
	}
}

func TestBatchesTakeTurnsWhateverTheirStages(t *testing.T) {
	if got := slotOrder(t, "a5", "a4", "a3", "b1", "b2"); !slices.Equal(got, []string{"b2", "a5", "b1", "a4", "a3"}) {
		t.Errorf("the tasks ran in the order %v", got)
	}
}

func TestAProcessKeepsToItsAffinityUntilATaskComesRoundAgain(t *testing.T) {
	var a affinities
	for i, step := range []struct {
		key      string
		affinity int
		passes   bool
	}{
		{"a", 1, false}, {"b", 2, true}, {"c", 1, false}, {"b", 2, true}, // it took c in between
		{"d", 3, true}, {"b", 2, false}, {"e", 2, false}, {"f", 1, false}, {"d", 3, true},
	} {
		if got := a.prefersAnother(&envelope{Batch: runs.Batch{Token: "t"}, Key: step.key, Affinity: step.affinity}); got != step.passes {
			t.Errorf("step %d: passed is %t", i, got)
		}
	}
	if a.drop("t"); len(a.batches) != 0 {
		t.Error("an ended batch is remembered")
	}
}

func TestSlotsAreNeverOverdrawnNorSharedWithATaskThatRunsAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const cores, isolatedWeight = 3, 100
		s, random := newSlots(cores), rand.New(rand.NewPCG(1, 1))
		load := map[bus.Lane]*atomic.Int32{bus.Small: {}, bus.Large: {}}
		var tasks sync.WaitGroup
		for range 500 {
			at, wants := queue{bus.Lanes[random.IntN(2)], random.IntN(6)}, isolation(max(0, random.IntN(10)-7))
			work, patience := time.Duration(random.IntN(9)), time.Duration(random.IntN(60))
			if err := s.awaitRoom(t.Context(), at); err != nil {
				t.Fatal(err)
			}
			ticket := s.arrive(at, strconv.Itoa(random.IntN(3)), wants)
			tasks.Go(func() {
				defer s.leave(ticket)
				ctx, cancel := context.WithTimeout(t.Context(), patience)
				defer cancel()
				if s.acquire(ctx, ticket) != nil {
					return
				}
				defer s.release(ticket)
				weight := int32(1)
				if wants != shared {
					weight = isolatedWeight
				}
				load[at.lane].Add(weight)
				defer load[at.lane].Add(-weight)
				for _, pause := range []time.Duration{0, work} {
					time.Sleep(pause)
					inLane, all := load[at.lane].Load(), load[bus.Small].Load()+load[bus.Large].Load()
					if inLane > max(cores, weight) || wants == ownProcess && all != weight {
						t.Errorf("the load is %d, and %d in the lane, with isolation %d", all, inLane, wants)
					}
				}
			})
		}
		if tasks.Wait(); len(s.turns) != 0 {
			t.Errorf("%d batches still have a turn", len(s.turns))
		}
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
