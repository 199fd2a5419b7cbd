"""What an agent does in one episode, as tables, with a module for each task."""
