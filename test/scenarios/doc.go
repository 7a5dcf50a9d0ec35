// Package scenarios holds the controllers to fixed cases: their own targets, the inputs of past faults, and
// cases that other projects chose. Whether a change is for the better is package board's question.
package scenarios
