package sparse

import (
	"runtime"
	"testing"
	"testing/synctest"
	"time"
	"weak"

	"github.com/pprflow/pprflow/internal/graph"
)

func TestAPoolKeepsOnlyWhatIsInUse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var pool Pool[int]
		none := func() *int { return nil }
		idle, busy := new(1), new(2)
		pool.Put(idle)
		pool.Put(busy)
		for range 5 {
			time.Sleep(idleLimit * 9 / 10)
			if got := pool.Take(none); got != busy {
				t.Fatal("the value in use has gone")
			}
			pool.Put(busy)
		}
		if pool.Take(none) != busy || pool.Take(none) != nil {
			t.Error("the idle value is still there")
		}
		pool.Put(busy)
		time.Sleep(2*idleLimit + 1)
		if pool.Take(none) != nil {
			t.Error("an idle pool still holds a value")
		}
	})
}

func TestAPoolCountsItsBytesAndGoesWithTheMemos(t *testing.T) {
	type scratch struct{ sums Vector[float64] }
	g := new(graph.Graph)
	PoolOf[scratch](g).Put(&scratch{Vector[float64]{Nodes: make([]uint32, 0, 1000), Values: make([]float64, 1000)}})
	if bytes := g.MemoBytes().Load(); bytes < 12_000 || bytes > 12_100 {
		t.Errorf("12,000 bytes of slices count as %d", bytes)
	}
	value := PoolOf[scratch](g).Take(nil)
	if bytes := g.MemoBytes().Load(); bytes != 0 {
		t.Errorf("an empty pool counts as %d bytes", bytes)
	}
	PoolOf[scratch](g).Put(value)
	pointer := weak.Make(value)
	g.DropMemos()
	if runtime.GC(); pointer.Value() != nil {
		t.Error("the value outlives the graph's memos")
	}
}
