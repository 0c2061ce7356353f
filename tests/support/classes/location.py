"""One or two facilities, against a grid that is refined around its best points."""

import numpy as np

from support import evaluate

PROFILES = {
    "distance": lambda t: t,
    "exponential": lambda t: np.exp(-t),
    "inverse": lambda t: 1 / (1 + t),
    "ramp": lambda t: np.maximum(1 - t, 0),
}


def instance(rng):
    count, profile = rng.integers(3, 10), str(rng.choice(list(PROFILES)))
    facilities = 1 if rng.random() < 0.8 else 2
    weights = rng.uniform(0.2, 2, count) * rng.choice([1, 1, -1], count)
    document = {
        "problem": "location",
        "sense": str(rng.choice(["min", "max"])) if facilities == 1 else "min" if profile == "distance" else "max",
        "users": rng.uniform(-0.2, 1.2, (count, 2)).tolist(),
        "weights": (weights if facilities == 1 else np.abs(weights)).tolist(),
        "profile": profile,
        "radius": rng.uniform(0.3, 1, count).tolist(),
        "facilities": facilities,
        "bounds": [[0, 1], [0, 1]],
    }
    if facilities == 1 and (rows := rng.integers(0, 3)):
        A = rng.normal(size=(rows, 2))
        document |= {"A_ub": A.tolist(), "b_ub": (A @ [0.5, 0.5] + rng.uniform(0.05, 0.4, rows)).tolist()}
    return document


def values(document, places):
    """Return the objective for each placing: an array of shape (..., facilities, 2)."""
    distances = np.linalg.norm(places[..., None, :] - np.array(document["users"]), axis=-1).min(axis=-2)
    return PROFILES[document["profile"]](distances / document["radius"]) @ document["weights"]


def pulled_inside(document, places):
    """Move places straight towards the square's centre until they are feasible, so that many land on an edge."""
    G = np.vstack([np.reshape(document.get("A_ub", []), (-1, 2)), np.eye(2), -np.eye(2)])
    room = np.concatenate([document.get("b_ub", []), [1, 1, 0, 0]]) - G @ [0.5, 0.5]
    return 0.5 + (places - 0.5) / np.maximum(((places - 0.5) @ G.T / room).max(axis=-1, keepdims=True), 1)


def oracle(document):
    sign, rng = -1 if document["sense"] == "max" else 1, np.random.default_rng(0)
    steps = np.linspace(-0.05, 1.05, 60 if document["facilities"] == 1 else 12)
    spots = np.vstack([np.reshape(np.meshgrid(steps, steps), (2, -1)).T, document["users"]])
    places = spots[:, None] if document["facilities"] == 1 else spots[np.transpose(np.triu_indices(len(spots)))]
    places = pulled_inside(document, places)
    places = places[np.argsort(sign * values(document, places))[:24]]
    for radius in np.geomspace(0.1, 1e-7, 90):
        moves = rng.normal(0, radius, (40, *places.shape)) * (rng.random((40, *places.shape[:2], 1)) < 0.7)
        trials = np.concatenate([places[None], pulled_inside(document, places + moves)])
        places = trials[(sign * values(document, trials)).argmin(axis=0), np.arange(len(places))]
    return float(sign * (sign * values(document, places)).min())


def disguised(document, rng, scale):
    """Swap, mirror, scale and shift the plane, scale and repeat rows, and shuffle the users."""
    factor, order = scale ** rng.uniform(-1, 1), rng.permutation(len(document["users"]))
    turn = factor * np.eye(2)[rng.permutation(2)] * rng.choice([-1, 1], 2)
    shift = rng.uniform(-1, 1, 2) * min(factor, 1) * scale ** rng.random()
    new = {"users": np.array(document["users"])[order] @ turn + shift, "weights": np.array(document["weights"])[order]}
    new |= {"radius": np.array(document["radius"])[order] * factor}
    new |= {"bounds": np.sort(np.transpose(document["bounds"]) @ turn + shift, axis=0).T}
    if "A_ub" in document:
        A = np.array(document["A_ub"]) @ np.linalg.inv(turn).T
        rows = np.column_stack([A, document["b_ub"] + A @ shift])[[0, *range(len(A))]]
        rows *= scale ** rng.uniform(-1, 1, (len(rows), 1))
        new |= {"A_ub": rows[:, :2], "b_ub": rows[:, 2]}
    return document | {key: value.tolist() for key, value in new.items()}


def judged(document, result):
    places = np.reshape(result["x"], (-1, 2))
    return float(values(document, places)), max(evaluate.violation(document, place) for place in places)
