// Package namespaces runs ecnperf across Linux routers in network namespaces. Its tests need root.
package namespaces
