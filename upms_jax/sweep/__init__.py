"""Many runs from one config file, stored in a folder that can be resumed and reported on."""
