package health

import (
	"context"
	"testing"
	"testing/synctest"
)

func TestWaitEndsWithTheLastProblem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p Problems
		for range 2 {
			p.Set("b", "first words")
			p.Set("a", "one")
			p.Set("b", "two")
			if err := p.Err(); err == nil || err.Error() != "one; two" {
				t.Fatalf("the error is %v, want one; two", err)
			}
			done := make(chan error, 1)
			go func() { done <- p.Wait(t.Context()) }()
			p.Clear("a")
			p.Clear("never set")
			if synctest.Wait(); len(done) > 0 || p.Why("b") != "two" {
				t.Fatalf("Wait has returned, or the problems are %q", p.List())
			}
			p.Clear("b")
			if err := <-done; err != nil || p.Err() != nil {
				t.Fatalf("Wait gives %v, and Err %v", err, p.Err())
			}
		}
	})
}

func TestWaitEndsWithItsContext(t *testing.T) {
	var p Problems
	p.Set("a", "one")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if p.Wait(ctx) == nil {
		t.Error("Wait gives no error")
	}
}

func TestNilHasNoProblems(t *testing.T) {
	var p *Problems
	p.Set("a", "one")
	if p.Err() != nil || p.Why("a") != "" || p.Wait(t.Context()) != nil {
		t.Error("nil has a problem")
	}
	p.Clear("a")
}
