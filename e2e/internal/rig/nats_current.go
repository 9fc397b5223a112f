//go:build !oldnats

package rig

import "testing"

func buildNATS() (string, error) { return build("nats-server", "github.com/nats-io/nats-server/v2") }

// outsideNATS returns no URL, so Serve runs the embedded server.
func outsideNATS(testing.TB) string { return "" }
