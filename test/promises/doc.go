// Package promises holds the tests that keep the testbed as api/ records it, and the imports running one way.
package promises
