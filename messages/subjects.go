package messages

// The subjects that a client publishes to. Each takes a request and answers in
// the request's encoding.
const (
	// QuerySubject takes a Query and answers with one Result.
	QuerySubject = "pprflow.v1.query"
	// SubmitSubject takes a Query and answers with a Receipt. A query that has an
	// ID may also be published with no reply subject.
	SubmitSubject = "pprflow.v1.submit"
	// UpdateSubject takes an Update and answers with an UpdateReceipt.
	UpdateSubject = "pprflow.v1.update"
	// ListSubject takes a BatchRequest and answers with a BatchList.
	ListSubject = "pprflow.v1.batch.list"
	// ShowSubject and CancelSubject take a BatchRequest and answer with a
	// BatchList of that one batch.
	ShowSubject   = "pprflow.v1.batch.show"
	CancelSubject = "pprflow.v1.batch.cancel"
	// StatusSubject takes a BatchRequest, which may be empty, and answers with a Status.
	StatusSubject = "pprflow.v1.status"
)

// UploadPrefix is followed by a batch's id, a dot and a number from 0. The parts
// of a long query go there, and JetStream itself answers: see Query.Parts.
const UploadPrefix = "pprflow.v1.upload."

// ResultsPrefix, then a batch's id, is where its Results appear. The JetStream
// stream named ResultsStream keeps them.
const (
	ResultsPrefix = "pprflow.v1.results."
	ResultsStream = "PPRFLOW_RESULTS"
)
