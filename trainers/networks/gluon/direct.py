"""The GluonTS networks that forecast all steps at once."""

import math
from collections.abc import Mapping
from typing import Any

import torch
from gluonts.torch.distributions import QuantileOutput
from gluonts.torch.model.d_linear import DLinearModel
from gluonts.torch.model.patch_tst import PatchTSTModel
from gluonts.torch.model.simple_feedforward import SimpleFeedForwardModel
from gluonts.torch.model.tft import TemporalFusionTransformerModel
from gluonts.torch.model.tide import TiDEModel
from gluonts.torch.scaler import NOPScaler
from torch import Tensor, nn

from trainers.networks.heads import QuantileHead
from trainers.networks.network import KNOTS, Network, NetworkOutput
from trainers.networks.windows import Batch, WindowShape

STEP_WIDTH = 8  # of the vector from which each step's quantiles are projected
MAX_PATCHES = 8
MAX_VARIABLES = 4  # TFT weighs this many covariates of a kind one by one, and the rest as a group


class DirectNetwork(Network):
    """A module with GluonTS's quantile output, which our quantile head reads."""

    def __init__(self, shape: WindowShape, settings: Mapping[str, Any]) -> None:
        super().__init__(shape, settings)
        self.head = QuantileHead()
        self.module = self.build(
            settings,
            context_length=shape.context,
            prediction_length=shape.horizon,
            distr_output=QuantileOutput(KNOTS.tolist()),
        )

    def build(self, settings: Mapping[str, Any], **shared: Any) -> nn.Module:
        raise NotImplementedError

    def inputs(self, batch: Batch) -> dict[str, Tensor]:
        return {"past_target": batch.past, "past_observed_values": batch.observed}

    def forward(self, batch: Batch) -> Tensor:
        (outputs,), _, _ = self.module(**self.inputs(batch))
        return outputs

    def loss(self, batch: Batch) -> Tensor:
        return self.head.loss(self(batch), batch.target, batch.weight)

    def predict(self, batch: Batch) -> NetworkOutput:
        return NetworkOutput(self.head.quantiles(self(batch)))


class FeedForward(DirectNetwork):
    """GluonTS's simple feed-forward network."""

    def build(self, settings: Mapping[str, Any], **shared: Any) -> nn.Module:
        hidden = [settings["width"]] * settings["layers"]
        return SimpleFeedForwardModel(hidden_dimensions=[*hidden, STEP_WIDTH // 2], **shared)

    def inputs(self, batch: Batch) -> dict[str, Tensor]:
        return {"past_target": batch.past}


class DLinear(DirectNetwork):
    """DLinear: one linear map for a moving average and one for the rest."""

    def build(self, settings: Mapping[str, Any], **shared: Any) -> nn.Module:
        season = self.shape.seasons[0] if self.shape.seasons else 24
        kernel = min(season, self.shape.context) // 2 * 2 + 1
        return DLinearModel(hidden_dimension=2, kernel_size=kernel, scaling="none", **shared)


class PatchTst(DirectNetwork):
    """PatchTST: attention over overlapping patches of the context."""

    def build(self, settings: Mapping[str, Any], **shared: Any) -> nn.Module:
        stride = math.ceil(self.shape.context / MAX_PATCHES)
        return PatchTSTModel(
            patch_len=min(2 * stride, self.shape.context),
            stride=stride,
            padding_patch="end",
            d_model=settings["width"],
            nhead=2,
            dim_feedforward=2 * settings["width"],
            num_feat_dynamic_real=0,
            dropout=0.0,
            activation="relu",
            norm_first=False,
            num_encoder_layers=settings["layers"],
            scaling="none",
            **shared,
        )


class Tide(DirectNetwork):
    """TiDE: a dense residual encoder and decoder that read covariates."""

    def build(self, settings: Mapping[str, Any], **shared: Any) -> nn.Module:
        return TiDEModel(
            num_feat_dynamic_real=self.shape.future_features,
            num_feat_dynamic_proj=2,
            num_feat_static_real=self.shape.static_features,
            num_feat_static_cat=1,
            cardinality=[1],
            embedding_dimension=[1],
            feat_proj_hidden_dim=STEP_WIDTH,
            encoder_hidden_dim=settings["width"],
            decoder_hidden_dim=settings["width"],
            temporal_hidden_dim=2 * STEP_WIDTH,
            distr_hidden_dim=STEP_WIDTH // 2,
            decoder_output_dim=STEP_WIDTH // 2,
            dropout_rate=0.0,
            num_layers_encoder=settings["layers"],
            num_layers_decoder=settings["layers"],
            layer_norm=False,
            scaling="none",
            **shared,
        )

    def inputs(self, batch: Batch) -> dict[str, Tensor]:
        return super().inputs(batch) | static_inputs(batch) | time_inputs(batch)


class Tft(DirectNetwork):
    """The Temporal Fusion Transformer (Lim et al. 2021)."""

    longest_context = 512
    held_out_windows = 128

    def build(self, settings: Mapping[str, Any], **shared: Any) -> nn.Module:
        shape = self.shape
        own = shape.future_features - shape.known - shape.calendar - 1
        known = [own, *_variables(shape.known), shape.calendar + 1]
        module = TemporalFusionTransformerModel(
            d_feat_static_real=[shape.static_features],
            d_feat_dynamic_real=[width for width in known if width],
            d_past_feat_dynamic_real=_variables(shape.past),
            num_heads=settings.get("heads", 2),
            d_hidden=settings["width"],
            d_var=settings["width"],
            dropout_rate=0.0,
            **shared,
        )
        # Its own scaler has no switch, and would blow up a flat window.
        module.scaler = lambda data, weights: NOPScaler(dim=1, keepdim=True)(data, weights)
        return module

    def inputs(self, batch: Batch) -> dict[str, Tensor]:
        return static_inputs(batch) | {
            "past_target": batch.past,
            "past_observed_values": batch.observed,
            "feat_dynamic_real": batch.features,
            "past_feat_dynamic_real": batch.past_features[:, :, self.shape.future_features :],
        }


def static_inputs(batch: Batch) -> dict[str, Tensor]:
    """Every series is of one category, since an id would mean nothing for a new series."""
    category = torch.zeros_like(batch.static[:, :1], dtype=torch.long)
    return {"feat_static_real": batch.static, "feat_static_cat": category}


def time_inputs(batch: Batch) -> dict[str, Tensor]:
    past, future = batch.features.tensor_split([batch.past.shape[1]], dim=1)
    return {"past_time_feat": past, "future_time_feat": future}


def _variables(columns: int) -> list[int]:
    alone = min(columns, MAX_VARIABLES)
    return [1] * alone + [columns - alone] * (columns > alone)
