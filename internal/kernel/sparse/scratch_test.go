package sparse

import (
	"testing"
	"testing/synctest"
	"time"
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
