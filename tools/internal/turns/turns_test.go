package turns

import (
	"errors"
	"fmt"
	"reflect"
	"testing"
)

func TestEachGoesFirstInTurnAfterAWarmUp(t *testing.T) {
	order := ""
	contestant := func(name string, seconds float64) Contestant {
		return func(turn int) ([]float64, error) {
			order += fmt.Sprint(name, turn, " ")
			return []float64{seconds * float64(turn)}, nil
		}
	}
	got, err := Take(2, contestant("a", 1), contestant("b", 10))
	if want := (Times{[]float64{1, 2}, []float64{10, 20}}); err != nil || !reflect.DeepEqual(got, want) || order != "a0 b0 b1 a1 a2 b2 " {
		t.Errorf("got %v (%v) in the order %s, want %v", got, err, order, want)
	}
}

func TestAFailureEndsTheTurns(t *testing.T) {
	failure := errors.New("failed")
	fails := func(int) ([]float64, error) { return nil, failure }
	if _, err := Take(2, fails, nil); !errors.Is(err, failure) {
		t.Errorf("got %v, want the failure", err)
	}
}

func TestRatiosAreOfTheSameWork(t *testing.T) {
	times := Times{Ours: []float64{0.001, 0.03, 0.002, 0.4, 0.005}, Theirs: []float64{0.002, 0.01, 0.002, 0.5, 0.004}}
	if got, want := times.Row("g", "top"), "| g | top | 5 | 400 | 4 | 500 | **1.00** | 3.00 | 0.80 to 1.25 |\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
