"""What has been drawn of some paths, what that says of them, and the loop that draws more."""
