package sparse

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestAShelfKeepsOnlyWhatIsInUse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var shelf Shelf[int]
		none := func() *int { return nil }
		idle, busy := new(1), new(2)
		shelf.Put(idle)
		shelf.Put(busy)
		for range 5 {
			time.Sleep(shelfLife * 9 / 10)
			if got := shelf.Take(none); got != busy {
				t.Fatal("the value in use has gone")
			}
			shelf.Put(busy)
		}
		if shelf.Take(none) != busy || shelf.Take(none) != nil {
			t.Error("the idle value is still there")
		}
		shelf.Put(busy)
		time.Sleep(2*shelfLife + 1)
		if shelf.Take(none) != nil {
			t.Error("an idle shelf still holds a value")
		}
	})
}
