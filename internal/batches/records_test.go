package batches

// Batches from arrival to end are tested through package service, on real servers.

import (
	"encoding/hex"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/messages"
)

// These were stored by format version 1.
const (
	sampleBatch = "\xa5batch\x85\xa2id\xa1i\xa5token\xa1t\xa3run\x01\xa8encoding\x01\xa7arrived\x07"
	sampleOpen  = "\x87\xa7version\x01" + sampleBatch + "\xa8question\xc4\x01q\xa5graph\xa1g\xa7receipt\x81\xa4rows\x03" +
		"\xa5first\x83\xa5stage\xa6intake\xa3key\xa1k\xa4body\xc4\x01\x80\xa9job_parts\x02"
	sampleEnd = "\x84\xa7version\x01" + sampleBatch + "\xa6report\x83\xa5state\xa4done\xa7skipped\x02\xa5ended\xd6\xff\x00\x00\x00\x64" +
		"\xa5stats\x81\xa5walks\x09"
)

func TestStoredRecordsCanStillBeRead(t *testing.T) {
	open := new(openRecord)
	err := decodeRecord(&bus.Message{Key: "i.accepted", Data: []byte(sampleOpen)}, open, &open.Version, openVersion, &open.Batch)
	if report := open.report(0); err != nil || report.Rows != 3 || report.Graph != "g" || open.JobParts != 2 || string(open.QueryHash) != "q" {
		t.Errorf("got %+v, %v", open, err)
	}
	end, err := decodeEnd(&bus.Message{Key: "i", Data: []byte(sampleEnd)})
	if err != nil {
		t.Fatal(err)
	}
	if report, expired := end.report(time.Second); !expired || report.Expires.Unix() != 101 {
		t.Errorf("got %+v", report)
	}
	if marker, err := end.marker(); err != nil || !strings.Contains(string(marker), `"end":true,"state":"done","skipped":2`) || !strings.Contains(string(marker), `"walks":9`) {
		t.Errorf("the marker is %s, %v", marker, err)
	}
}

func TestALaterFormatIsNotMistakenForDamage(t *testing.T) {
	later := strings.Replace(sampleEnd, "version\x01", "version\x02", 1)
	if _, err := decodeEnd(&bus.Message{Key: "i", Data: []byte(later)}); !errors.Is(err, messages.ErrUnavailable) {
		t.Errorf("a later format: %v", err)
	}
	if _, err := decodeEnd(&bus.Message{Key: "other", Data: []byte(sampleEnd)}); !errors.Is(err, errUnreadable) {
		t.Errorf("another batch's record: %v", err)
	}
}

// The hash is stored, so a change to it would turn retries into conflicts.
func TestAQuestionKeepsItsHash(t *testing.T) {
	sum, err := hash(messages.Query{Version: 1, ID: "any", Timeout: 5, Graph: "g", Sources: []string{"a"}})
	if want := "b3c49fd4be84165b51c88c9706b03f4241434b6de138c160844b119b52a6d14d"; err != nil || hex.EncodeToString(sum) != want {
		t.Errorf("got %x, %v", sum, err)
	}
}
