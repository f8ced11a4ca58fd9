import pytest
import torch

from trainers.pretrained.muon import Muon


@pytest.mark.parametrize("shape", [(16, 40), (40, 16)])
def test_it_moves_a_matrix_as_torchs_muon_does(shape):
    random = torch.Generator().manual_seed(0)
    start = torch.randn(shape, generator=random)
    ours, theirs = start.clone(), start.clone()
    like_ours = {"momentum": 0.9, "ns_steps": 4, "adjust_lr_fn": "match_rms_adamw"}
    optimisers = Muon([ours], 0.1), torch.optim.Muon([theirs], weight_decay=0.1, **like_ours)
    for _ in range(5):
        gradient = torch.randn(shape, generator=random)
        ours.grad, theirs.grad = gradient.clone(), gradient.clone()
        for optimiser in optimisers:
            optimiser.step()
    assert (ours - theirs).norm() < 0.05 * (theirs - start).norm()
