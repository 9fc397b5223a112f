package exact

// kernels are the inner loops for one kind of processor, and how many lanes each takes in a call.
type kernels struct {
	sweep         sweepFunc
	residual      residualFunc
	sweepLanes    int
	residualLanes int
}

var plain = kernels{sweepPlain, residualPlain, quad, quad}
