"""Find out, by trying, what a machine lacks, and at which stage a lab loses its packets."""
