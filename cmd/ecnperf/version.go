package main

import (
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/transport"
)

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Show the version, quic-go's, and what this host's sockets can do",
		Args:  cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			a.accepted = true
			linked, supported := transport.QUICGoVersion()
			command.Printf("ecnperf %s (%s, %s/%s)\nquic-go %s (supported: %s)\n",
				ownVersion(), runtime.Version(), runtime.GOOS, runtime.GOARCH, linked, supported)
			socket, err := ecnsock.Listen("udp", "localhost:0")
			if err != nil {
				return err
			}
			has, words := socket.Capabilities(), map[bool]string{true: "yes", false: "no"}
			command.Printf("ECN: %s\nGSO: %s\nGRO: %s\n", words[has.ECN], words[has.GSO], words[has.GRO])
			return socket.Close()
		},
	}
}

func ownVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		return info.Main.Version
	}
	return "(unknown)"
}
