"""Tiny foundation networks of random weights, saved as their makers save the real ones."""

from dataclasses import replace

from trainers.networks.seeding import Seeded

SHAPE = {"d_model": 8, "d_kv": 4, "d_ff": 16, "num_layers": 1, "num_heads": 2, "vocab_size": 2}
PATCHES = {"context_length": 64, "input_patch_size": 8, "input_patch_stride": 8}
DECILES = [tenth / 10 for tenth in range(1, 10)]


def write_tiny(folder, name, seed=0):
    """Into `folder`/`name`. Both kinds forecast 16 steps at once."""
    from chronos.chronos2 import Chronos2Model
    from chronos.chronos_bolt import ChronosBoltModelForForecasting

    if name == "chronos-2":
        network, pipeline = Chronos2Model, "Chronos2Pipeline"
        own = {"output_patch_size": 8, "max_output_patches": 2, "use_arcsinh": True}
    else:
        network, pipeline = ChronosBoltModelForForecasting, "ChronosBoltPipeline"
        own = {"prediction_length": 16}
    config = network.config_class(
        **SHAPE,
        decoder_start_token_id=0,
        initializer_factor=0.2,
        chronos_config=PATCHES | own | {"quantiles": DECILES, "use_reg_token": True},
        chronos_pipeline_class=pipeline,
    )
    with Seeded(seed):
        network(config).save_pretrained(folder / name)
    return folder / name


def write_tiny_timesfm(folder, monkeypatch):
    """The library's network has one fixed shape, which this shrinks. Returns its pipeline."""
    import torch
    from safetensors.torch import save_file
    from timesfm.timesfm_2p5 import timesfm_2p5_torch as library

    shape = library.TimesFM_2p5_200M_torch_module.config
    layer = replace(
        shape.stacked_transformers.transformer, model_dims=8, hidden_dims=8, num_heads=2
    )
    narrow = {"input_dims": 8, "hidden_dims": 8}
    shape = replace(
        shape,
        tokenizer=replace(shape.tokenizer, hidden_dims=8, output_dims=8),
        stacked_transformers=replace(shape.stacked_transformers, num_layers=1, transformer=layer),
        output_projection_point=replace(shape.output_projection_point, **narrow),
        output_projection_quantiles=replace(shape.output_projection_quantiles, **narrow),
    )
    monkeypatch.setattr(library.TimesFM_2p5_200M_torch_module, "config", shape)
    with Seeded(0):
        pipeline = library.TimesFM_2p5_200M_torch(torch_compile=False)
        for tensor in pipeline.model.parameters():  # some start at zero, which mutes attention
            torch.nn.init.normal_(tensor, std=0.2)
    (folder / "timesfm-2.5").mkdir(parents=True)
    (folder / "timesfm-2.5/config.json").write_text("{}")
    save_file(pipeline.model.state_dict(), folder / "timesfm-2.5/model.safetensors")
    return pipeline
