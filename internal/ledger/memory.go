package ledger

// A Memory holds what earlier batches, keys and resumptions of a run measured. The zero value is empty.
type Memory struct{}
