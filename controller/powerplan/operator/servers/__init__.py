"""The controller of ServerPools: it reads Nodes and BMCs, and carries out what control/servers decides."""
