"""The svm kind: scaling, the search for its settings, and the cap on its support vectors."""
