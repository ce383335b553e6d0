"""Control laws and fault logic for a real base. They know nothing of ROS."""
