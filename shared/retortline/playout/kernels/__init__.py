"""Playing the futures under the dispatch policy, compiled."""
