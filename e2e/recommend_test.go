package e2e

import (
	"path/filepath"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
)

func TestTheRecommendationsPagePrintsWhatItShowsAndTheServiceAgrees(t *testing.T) {
	t.Parallel()
	r := &tutorialRun{t: t, folder: t.TempDir()}
	for _, block := range codeBlocks(t, "../docs/recommend.md") {
		if block.language == "console" {
			for _, e := range block.examples() {
				r.check(e, sameWithin(1e-5))
			}
		}
	}

	serve, file := rig.Serve(t), filepath.Join(r.folder, "seen.csv")
	at := "NATS_URL=" + serve.URL
	rig.Run(t, at, "graph", "put", "films", file, "--kinds", "reader,film", "--undirected")
	sameText(t, "the stored graph's answer", rig.Run(t, at, "recommend", "films", "--server=", "--kinds", "reader,film"), rig.Run(t, "recommend", file))
	rig.Refused(t, 2, `its kinds are "reader", "film"`, at, "recommend", "films", "--server=")

	rig.Run(t, at, "graph", "put", "directed", file, "--kinds", "user,item")
	matchesAll(t, rig.Try(t, at, "recommend", "directed", "--server=").Stderr, "store it with --undirected", "4 users got no item")
}
