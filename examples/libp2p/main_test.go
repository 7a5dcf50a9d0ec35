package main

func Example() {
	main()
	// Output: reno: 2 connections, ECN validated: true, most packets ECT(0): true
}
