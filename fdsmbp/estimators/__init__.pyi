from ._wrappers import FunctionalPCA as FunctionalPCA
from ._wrappers import SmallBallClassifier as SmallBallClassifier
from ._wrappers import SmallBallClustering as SmallBallClustering
