"""Record an interface of a lab as a pcap file, and count the copies in it."""
