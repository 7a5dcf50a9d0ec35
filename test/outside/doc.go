// Package outside holds a test that uses public packages alone. scripts/check-install runs it in a module of its own.
package outside
