"""Planning a large grid one stage at a time, with its investments and its operation in one LP."""
