"""The catch22 encoder (section 5.2), on the features of Lubba et al. (2019)."""

import torch
from torch import Tensor

from sleepzoo import Batch, Channel, FeatureTokenizer, Fraction, Size, import_extra
from sleepzoo_n1.layers import mlp

# The front end's columns, each with a typical value and spread: round figures for sleep EEG and
# EOG at 100 Hz. A feature with no spread is positive and varies by factors.
FEATURES: dict[str, tuple[float, float | None]] = {
    "DN_HistogramMode_5": (0, 0.4),
    "DN_HistogramMode_10": (0, 0.3),
    "CO_f1ecac": (15, None),
    "CO_FirstMin_ac": (30, None),
    "CO_HistogramAMI_even_2_5": (0.4, 0.2),
    "CO_trev_1_num": (0, 0.005),
    "MD_hrv_classic_pnn40": (0.85, 0.06),
    "SB_BinaryStats_mean_longstretch1": (90, 30),
    "SB_TransitionMatrix_3ac_sumdiagcov": (0.0025, None),
    "PD_PeriodicityWang_th0_01": (80, None),
    "CO_Embed2_Dist_tau_d_expfit_meandiff": (0.5, None),
    "IN_AutoMutualInfoStats_40_gaussian_fmmi": (25, 12),
    "FC_LocalSimple_mean1_tauresrat": (0.06, None),
    "DN_OutlierInclude_p_001_mdrmd": (0, 0.3),
    "DN_OutlierInclude_n_001_mdrmd": (0, 0.3),
    "SP_Summaries_welch_rect_area_5_1": (0.95, 0.04),
    "SB_BinaryStats_diff_longstretch0": (15, None),
    "SB_MotifThree_quantile_hh": (1.6, 0.15),
    "SC_FluctAnal_2_rsrangefit_50_1_logi_prop_r1": (0.6, 0.08),
    "SC_FluctAnal_2_dfa_50_1_2_logi_prop_r1": (0.55, 0.05),
    "SP_Summaries_welch_rect_centroid": (0.06, None),
    "FC_LocalSimple_mean3_stderr": (0.4, 0.15),
}
_SMALLEST_RATIO = 0.01
_LIMIT = 10


class Catch22(FeatureTokenizer):
    """The 22 catch22 features of each epoch, through a three-layer MLP, as one token.

    Computing them from a signal needs the `catch22` extra.

    Args:
        hidden: The width of the two hidden layers.
        width: The width of the token.
        dropout: The dropout after each hidden layer.
    """

    front_end_key = "catch22"
    feature_names = tuple(FEATURES)
    typical: Tensor
    spread: Tensor

    def __init__(
        self, channel: Channel, *, hidden: Size = 128, width: Size = 64, dropout: Fraction = 0.1
    ) -> None:
        super().__init__()
        self.register_buffer("typical", torch.tensor([value for value, _ in FEATURES.values()]))
        self.register_buffer("spread", torch.tensor([value or 0 for _, value in FEATURES.values()]))
        self.mlp = mlp([len(FEATURES), hidden, hidden, width], dropout)

    def front_end(self, signal: Tensor) -> Tensor:
        """`[batch, epochs, 22]` in the order of `FEATURES`; NaN for a flat epoch."""
        library = import_extra("pycatch22_rs", "catch22")
        columns = [library.FEATURE_NAMES.index(name) for name in FEATURES]
        epochs = signal.detach().cpu().double()
        # The library refuses a whole batch for one epoch that it cannot z-score.
        defined = epochs.isfinite().all(dim=2) & (epochs.amax(dim=2) > epochs.amin(dim=2))
        features = epochs.new_full((*defined.shape, len(FEATURES)), torch.nan)
        if defined.any():
            computed = library.compute_batch(epochs[defined].numpy())  # on all cores
            features[defined] = torch.from_numpy(computed[:, columns])
        return features.to(signal)

    def embed(self, features: Tensor, batch: Batch) -> Tensor:
        return self.mlp(self.standardise(features))[:, :, None]

    def standardise(self, features: Tensor) -> Tensor:
        """Bring every feature near 0 +- 1 with logarithmic tails, and an undefined one to 0.

        The scales are fixed, so gaps and outliers in a batch cannot move them.
        """
        features = torch.where(features.isfinite(), features, self.typical)
        by_ratio = (features / self.typical).clamp(min=_SMALLEST_RATIO).log()
        distance = (features - self.typical) / self.spread
        return torch.where(self.spread > 0, distance.asinh(), by_ratio).clamp(-_LIMIT, _LIMIT)
