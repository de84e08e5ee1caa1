"""All of Ray: swarm actors, weight tasks, the archive actor and the driver."""
