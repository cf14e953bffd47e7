"""The network in PyTorch, and its export to the integer layers that recognition runs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from digitline.errors import ModelError
from digitline.features import head
from digitline.features.learned import FEATURES
from digitline.model import second_pass
from digitline.model.layers import Layer
from digitline.training.learned import lexicon


class Shape(NamedTuple):
    """A network's size, and the seven-bit features that it takes."""

    features: int  # in a frame; the last is 127 where there is audio
    centre: float
    spread: float
    width: int
    # Each hidden layer has three taps: (their spacing in steps of two frames, which one is "now").
    layers: tuple[tuple[int, int], ...]
    input_dropout: float = 0.0

    @property
    def look_ahead(self) -> int:
        """Frames by which an output trails its input."""
        return 2 * sum(dilation * (2 - now) for dilation, now in self.layers)

    @property
    def history(self) -> int:
        """Frames that one output depends on."""
        return 2 * sum(2 * dilation for dilation, _ in self.layers)


FIRST_PASS = Shape(
    FEATURES, 72.0, 28.0, 192, ((1, 1), (1, 1), (1, 1), (1, 1), (2, 1), (2, 2), (3, 2), (4, 2))
)
HEAD = Shape(
    second_pass.FEATURES, head.CENTRE, head.SPREAD, 256, ((1, 1), (1, 1), (2, 1), (3, 1)), 0.15
)
_DROPOUT = 0.05
_TRAINED_NORM = 1.8  # of a row of weights, which with the learning rate sets how fast it turns


class Network(nn.Module):  # type: ignore[misc]
    """Residual dilated convolutions. A word state's output adds to that of its parent phone."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape, width = shape, shape.width
        sizes = [2 * shape.features] + [width] * (len(shape.layers) - 1)
        self.weights = nn.ParameterList(torch.randn(width, 3 * n) / (3 * n) ** 0.5 for n in sizes)
        self.norms = nn.ModuleList(nn.BatchNorm1d(width, momentum=0.02) for _ in shape.layers)
        self.output = nn.Parameter(torch.zeros(2, len(lexicon.CLASSES), width + 1))
        ties = torch.from_numpy(lexicon.references(back_off=1.0))
        self.register_buffer("ties", ties, persistent=False)
        # Features are centred where there is audio, which their last column tells.
        centring = torch.eye(shape.features)
        centring[-1, :-1] = -shape.centre / 127
        centring[-1, -1] = shape.spread / 127
        self.register_buffer("centring", centring / shape.spread, persistent=False)
        # The same product without the matrix: a scale, and a multiple of the last column.
        offsets = (centring - torch.eye(shape.features))[-1] / shape.spread
        self.register_buffer("offsets", offsets, persistent=False)
        # Drawing a dropout mask costs more than a layer, so masks are windows on one long one.
        self._masks = {
            rate: ((torch.rand(1 << 23) >= rate) / (1 - rate)).to(_PRECISION)
            for rate in (_DROPOUT, shape.input_dropout)
            if rate
        }

    def hidden(self, features: Tensor) -> list[Tensor]:
        """Each layer's output [step, unit] for features [frame, feature] that follow zeros."""
        shape, width = self.shape, self.shape.width
        frames = functional.pad(features, (0, 0, shape.history, 0)).float()
        frames = torch.addr(frames, frames[:, -1], self.offsets, beta=1 / shape.spread)
        x = self._drop(frames.view(-1, 2 * shape.features).to(_PRECISION), shape.input_dropout)
        outputs: list[Tensor] = []
        for (dilation, now), weight, norm in zip(
            shape.layers, self.weights, self.norms, strict=True
        ):
            kernel = weight.to(_PRECISION).view(width, 1, 3, -1).permute(0, 3, 1, 2)
            image = x.view(1, 1, len(x), -1).permute(0, 3, 1, 2)  # channels last, so no copy
            y = functional.conv2d(image, kernel, dilation=(1, dilation))
            y = self._drop(norm(y.permute(0, 2, 3, 1).reshape(-1, width)).relu(), _DROPOUT)
            x = y + x[now * dilation :][: len(y)] if outputs else y
            outputs.append(x)
        return outputs

    def _drop(self, x: Tensor, rate: float) -> Tensor:
        if not (self.training and rate):
            return x
        start = int(torch.randint(len(self._masks[rate]) - x.numel(), ()))
        return x * self._masks[rate][start : start + x.numel()].view_as(x)

    def forward(self, features: Tensor) -> Tensor:
        """Log posteriors [frame, class] for all but the last `look_ahead` frames."""
        output = self._tied_output().to(_PRECISION)
        logits = functional.linear(self.hidden(features)[-1], output[:, :-1], output[:, -1])
        logits = logits.view(len(features), -1)[self.shape.look_ahead :]
        return logits.log_softmax(1, dtype=torch.float32)

    def _tied_output(self) -> Tensor:
        return (self.ties @ self.output).view(-1, self.shape.width + 1)

    @torch.no_grad()  # type: ignore[untyped-decorator]
    def export(self, features: Tensor) -> tuple[Layer, ...]:
        """Integer layers, each activation scaled so that on `features` it nearly fills 7 bits."""
        was_training, width, size = self.training, self.shape.width, self.shape.features
        self.eval()
        outputs = self.hidden(features)
        self.train(was_training)
        layers, unit = (
            [],
            torch.ones(2 * size),
        )  # what one integer step of the input is worth
        for index, ((dilation, now), norm) in enumerate(
            zip(self.shape.layers, self.norms, strict=True)
        ):
            weight = self.weights[index].view(width, 3, -1)
            if index == 0:
                weight = (weight.view(width, 6, size) @ self.centring.T).view(width, 3, -1)
            step = outputs[index].float().topk(4, dim=0).values[-1].clamp(min=0.1) / 127
            gain = norm.weight / (norm.running_var + norm.eps).sqrt()
            bias = (norm.bias - gain * norm.running_mean) / step
            carry = unit / step if index else torch.zeros(width)
            weight = weight * unit * (gain / step)[:, None, None]
            layers.append(_layer(weight, bias, carry, dilation, now if index else -1))
            unit = step
        output = self._tied_output()
        weight = (output[:, :-1] * unit)[:, None]
        return (*layers, _layer(weight, output[:, -1], torch.zeros(len(output)), 1, -1))

    @torch.no_grad()  # type: ignore[untyped-decorator]
    def adopt(self, layers: Sequence[Layer], features: Tensor) -> None:
        """The inverse of `export`: take on these layers' function, to train it further."""
        width, size = self.shape.width, self.shape.features
        shapes = [(layer.weights.shape[0], layer.dilation) for layer in layers[:-1]]
        if shapes != [(width, dilation) for dilation, _ in self.shape.layers]:
            raise ModelError(
                "this model's network has another shape, and cannot be trained further"
            )
        self.eval()
        unit = torch.ones(2 * size)
        for index, (layer, norm) in enumerate(zip(layers[:-1], self.norms, strict=True)):
            step = unit / torch.tensor(layer.carry) if index else torch.full((width,), 0.03)
            weight = _weights(layer) * step[:, None, None] / unit
            if index == 0:
                weight = weight.view(width, 6, size) @ self.centring.T.inverse()
            gain = weight.reshape(width, -1).norm(dim=1) / _TRAINED_NORM + 1e-12
            self.weights[index].copy_(weight.reshape(width, -1) / gain[:, None])
            # The norm must give gain * y + bias once it takes y's own mean and variance.
            inputs: list[Tensor] = []
            with norm.register_forward_pre_hook(lambda _, y, seen=inputs: seen.extend(y)):
                self.hidden(features)
            variance, mean = torch.var_mean(inputs[0].float(), dim=0)
            norm.running_mean, norm.running_var = mean, variance
            norm.weight.copy_(gain * (variance + norm.eps).sqrt())
            norm.bias.copy_(torch.tensor(layer.bias) * step + gain * mean)
            unit = step
        tied = torch.column_stack(
            (_weights(layers[-1])[:, 0] / unit, torch.tensor(layers[-1].bias))
        )
        self.output.copy_(self.ties.inverse() @ tied.view(self.output.shape))
        self.train()


def _weights(layer: Layer) -> Tensor:
    return torch.tensor(layer.weights * layer.scale[:, None, None])


def _layer(weight: Tensor, bias: Tensor, carry: Tensor, dilation: int, carry_tap: int) -> Layer:
    scale = weight.abs().amax(dim=(1, 2)).clamp(min=1e-12) / 127
    integers = (weight / scale[:, None, None]).round().numpy().astype(np.int8)
    return Layer(integers, scale.numpy(), bias.numpy().copy(), carry.numpy(), dilation, carry_tap)


# Several times quicker where the processor has it, and far slower where it must be emulated.
_PRECISION = torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float32
