"""Many runs: spread over cores or a cluster, and reduced to statistics."""
