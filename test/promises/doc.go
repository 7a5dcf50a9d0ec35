// Package promises holds the tests that keep the exported API and the testbed as api/ records them.
package promises
