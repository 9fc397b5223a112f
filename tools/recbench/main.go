// Recbench measures recommendations by the recall and NDCG of held-out items.
//
//	recbench -train FILE              compares settings on a validation split of FILE
//	recbench -train FILE -test FILE   times pprflow recommend at its defaults, and judges it
//
// The train file is CSV with a header: a user, an item and perhaps a rating. Each line of
// the test file is a user and then their items. Either may be gzipped.
package main

import (
	"context"
	"flag"
	"log"
)

func main() {
	train := flag.String("train", "", "the `FILE` of what users have")
	test := flag.String("test", "", "the `FILE` of held-out items")
	binary := flag.String("pprflow", "pprflow", "the `PROGRAM` to run on the test split")
	users := flag.Int("users", 4000, "validate on at most `N` users")
	seed := flag.Uint64("seed", 1, "draws the validation split")
	flag.Parse()
	log.SetFlags(0)

	var err error
	if *test != "" {
		err = judge(context.Background(), *binary, *train, *test, flag.Args())
	} else {
		err = validate(context.Background(), *train, *users, *seed)
	}
	if err != nil {
		log.Fatal(err)
	}
}
