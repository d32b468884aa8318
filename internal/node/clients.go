package node

// clientTraffic changes whenever a client is served here, or another node's uses a drive here.
func (n *Node) clientTraffic() uint64 { return n.front.clients.Traffic() + n.Storage.ClientTraffic() }
