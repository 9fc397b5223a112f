package main

import "testing"

func TestQualityOfListsWorkedByHand(t *testing.T) {
	var q quality
	q.add([]string{"a", "x", "b"}, []string{"a", "b", "c", "d"}) // recall 1/2, NDCG 1.5/2.5616
	q.add(nil, []string{"a"})
	if got, want := q.String(), "0.2500 / 0.2928"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
