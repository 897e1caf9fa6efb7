"""What a process is: the abstract classes that algorithms see and that users subclass."""
