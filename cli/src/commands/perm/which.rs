//! The arguments that name one permission.

#[derive(clap::Args)]
pub struct Which {
    /// app_label.codename
    pub perm: String,
    /// Its model, where two of an app share the codename
    #[arg(long)]
    pub model: Option<String>,
}
