"""Untuned peers with scikit-learn's fit and predict: a Gaussian process, a recursive feature machine, and XGBoost."""

import warnings

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler

# A length scale at its bound is that of an idle feature.
warnings.simplefilter("ignore", ConvergenceWarning)

# Time is cubic in the rows of a kernel, so it is tuned on the first of these counts and solved on the second.
TUNING_ROWS = 700
SOLVED_ROWS = 4000


def shuffled(points, labels):
    order = np.random.default_rng(0).permutation(len(labels))[:SOLVED_ROWS]
    return points[order], labels[order]


class GaussianProcess:
    """scikit-learn's, with a Matern 5/2 kernel and a length scale per feature."""

    def fit(self, points, labels):
        self.scaler = StandardScaler().fit(points)
        points, labels = shuffled(self.scaler.transform(points), labels)
        width = points.shape[1]
        lengths = np.full(width, np.sqrt(width))
        start = ConstantKernel(1, (1e-2, 1e3)) * Matern(lengths, (0.05, 3e3), nu=2.5) + WhiteKernel(0.1, (1e-6, 3))
        tuned = GaussianProcessRegressor(start, normalize_y=True).fit(points[:TUNING_ROWS], labels[:TUNING_ROWS])
        self.process = GaussianProcessRegressor(tuned.kernel_, optimizer=None, normalize_y=True).fit(points, labels)
        return self

    def predict(self, queries):
        return self.process.predict(self.scaler.transform(queries))

    def gradients(self, queries):
        steps = 1e-4 * self.scaler.scale_
        rises = [self.predict(queries + move) - self.predict(queries - move) for move in np.diag(steps)]
        return np.column_stack(rises) / (2 * steps)


class FeatureMachine:
    """Radhakrishnan and others (2024): a Laplace kernel whose metric becomes the mean outer product of its own gradients."""

    ROUNDS = 5
    RIDGES = (1e-3, 0.03, 0.3)
    ROUND_ROWS = 1500
    BANDWIDTH = 3  # In median distances.

    def fit(self, points, labels):
        self.scaler = StandardScaler().fit(points)
        self.mean = labels.mean()
        points, labels = shuffled(self.scaler.transform(points), labels - self.mean)
        learnt, held, learnt_labels, held_labels = train_test_split(points, labels, test_size=0.2, random_state=0)
        learnt, learnt_labels = learnt[: self.ROUND_ROWS], learnt_labels[: self.ROUND_ROWS]
        root = np.eye(points.shape[1])
        trials = []
        for _ in range(self.ROUNDS):
            root = root / (self.BANDWIDTH * np.median(cdist(learnt @ root, learnt @ root)))
            kernel = self.kernel(learnt, learnt, root)
            fits = [KernelRidge(ridge, kernel="precomputed").fit(kernel, learnt_labels) for ridge in self.RIDGES]
            errors = [np.mean((fit.predict(self.kernel(held, learnt, root)) - held_labels) ** 2) for fit in fits]
            best = fits[np.argmin(errors)]
            trials.append((min(errors), best.alpha, root))
            root = self.next_root(learnt, best.dual_coef_, root)
        _, ridge, self.root = min(trials, key=lambda trial: trial[0])
        self.points = points
        self.ridge = KernelRidge(ridge, kernel="precomputed").fit(self.kernel(points, points, self.root), labels)
        return self

    def predict(self, queries):
        return self.mean + self.ridge.predict(self.kernel(self.scaler.transform(queries), self.points, self.root))

    @staticmethod
    def kernel(queries, points, root):
        return np.exp(-cdist(queries @ root, points @ root))

    @staticmethod
    def next_root(points, weights, root):
        """A square root of the gradients' outer product."""
        distances = cdist(points @ root, points @ root)
        pulls = weights * np.divide(np.exp(-distances), distances, out=np.zeros_like(distances), where=distances > 1e-9)
        gradients = (pulls @ points - pulls.sum(axis=1, keepdims=True) * points) @ root @ root.T
        _, sizes, directions = np.linalg.svd(gradients, full_matrices=False)
        return directions.T * sizes


def fit_xgboost(points, labels, has_classes):
    """A held-out seventh chooses the rounds, and a tenth more are then grown on all the rows."""
    import xgboost

    kind = xgboost.XGBClassifier if has_classes else xgboost.XGBRegressor
    settings = {"learning_rate": 0.1 if has_classes else 0.05, "subsample": 0.8, "colsample_bynode": 0.6, "tree_method": "hist", "n_jobs": 1}
    learnt, held, learnt_labels, held_labels = train_test_split(points, labels, test_size=1 / 7, random_state=0, stratify=labels if has_classes else None)
    trial = kind(n_estimators=1500, early_stopping_rounds=30, **settings)
    trial.fit(learnt, learnt_labels, eval_set=[(held, held_labels)], verbose=False)
    return kind(n_estimators=round(1.1 * (trial.best_iteration + 1)), **settings).fit(points, labels)
