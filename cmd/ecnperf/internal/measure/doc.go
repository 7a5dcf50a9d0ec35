// Package measure runs tests of throughput: the client, and the service that answers it.
package measure
