// Package diagnose finds out what a path does to ECN.
package diagnose
