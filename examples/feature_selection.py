"""A classifier's error against the number of its features. It needs scikit-learn.

It moves onto your other cores by itself. Stop it and run it again, and it continues from its folder.
"""

from sklearn.datasets import load_breast_cancer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score, train_test_split

import mgsbpso

samples, labels = load_breast_cancer(return_X_y=True, as_frame=True)
train, test, train_labels, test_labels = train_test_split(samples, labels, random_state=0)


def score(features):
    accuracy = cross_val_score(LinearDiscriminantAnalysis(), train[features], train_labels).mean()
    return 1 - accuracy, len(features)


found = mgsbpso.select(score, samples.columns, max_items=12, evaluations=3000, out="runs/features")

# The search has fitted itself to the cross-validation, so only other samples show the true error.
for features, error in zip(found.subsets, found.table["objective_1"], strict=True):
    model = LinearDiscriminantAnalysis().fit(train[features], train_labels)
    print(
        f"{error:.3f} in the search, {1 - model.score(test[features], test_labels):.3f} held out: {features}"
    )
