// Package render shows results to people: as text, charts and HTML.
package render
