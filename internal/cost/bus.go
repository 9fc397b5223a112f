package cost

// BusByte is the seconds that a byte takes into or out of NATS, which all workers share.
// It is assumed of the network and not fitted. It steers how work is cut, and never a plan.
const BusByte = 1e-9
