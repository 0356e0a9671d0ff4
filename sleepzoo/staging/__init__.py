"""From a recording and a model to a staged night, its report and its explanation."""
