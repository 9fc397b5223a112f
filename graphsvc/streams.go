package graphsvc

import (
	"context"
	"errors"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/jsapi"
)

// CreateStreams makes the streams that hold graphs and indexes, unless they exist.
//
// They are plain streams rather than a key-value bucket and an object store, in
// which a follower may answer a read that it has not yet caught up with. The
// catalog is read from its leader alone. Chunks never change, so any replica
// may serve them.
func CreateStreams(ctx context.Context, conn *nats.Conn, replicas int) error {
	js, err := jsapi.New(conn)
	if err != nil {
		return err
	}
	limits := jsapi.ReadLimits(ctx, js, replicas)
	shares := map[string]float64{filestore.CatalogStream: 1.0 / 64, filestore.FileStream: 3.0 / 8}
	for _, config := range []jetstream.StreamConfig{
		{Name: filestore.CatalogStream, Subjects: []string{filestore.SubjectPrefix + "name.>", filestore.SubjectPrefix + "version.>"}},
		{Name: filestore.FileStream, Subjects: []string{filestore.SubjectPrefix + "chunk.>"}, AllowDirect: true},
	} {
		config.Storage, config.Replicas, config.MaxMsgsPerSubject = jetstream.FileStorage, replicas, 1
		limits.Bound(&config, shares[config.Name])
		err := filestore.Request(ctx, js, func(ctx context.Context) error {
			_, err := js.CreateStream(ctx, config)
			return err
		})
		if err != nil && !errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
			return jsapi.Explain(err)
		}
	}
	return nil
}
