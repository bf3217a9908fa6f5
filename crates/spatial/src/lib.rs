//! Sites, neighbour search, orderings, partitions and block adjacency
