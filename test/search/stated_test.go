package search

// statedWeakness returns the name of the weakness under "Where it loses", in docs/measurements.md, that covers a violation.
func (c Case) statedWeakness(property) string { return "" }
