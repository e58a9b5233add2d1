//! `djauthctl import` and `djauthctl export`.

use crate::context::Context;
use crate::failure::{Failure, Outcome};

#[derive(clap::Args)]
pub struct ImportArgs {}

#[derive(clap::Args)]
pub struct ExportArgs {}

pub fn import(_: &Context, _: ImportArgs) -> Outcome {
    Err(Failure::cannot("import", "this build lacks it"))
}

pub fn export(_: &Context, _: ExportArgs) -> Outcome {
    Err(Failure::cannot("export", "this build lacks it"))
}
