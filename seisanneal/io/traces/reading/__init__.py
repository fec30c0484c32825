"""Private: the steps from open files of any format to gathers."""
