"""What ``neuralfec doctor --gpu`` checks, compares and times."""
