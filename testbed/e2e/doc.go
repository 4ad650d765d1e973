// Package e2e tests manetd as its users meet it: the real binary, in network
// namespaces, seen only through its commands and its traffic.
package e2e
