//! Writes a JSON fixture. It has natural keys only, so it fits any database whatever its IDs.

use std::collections::HashMap;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use djauth_client::api::transfer::{Batch, BatchUser, Export};
use serde_json::{Value, json};

use super::replace_file;
use crate::context::Context;
use crate::failure::{Answer, Failure, Outcome};
use crate::output::{counted, to_json};

#[derive(clap::Args)]
pub struct ExportArgs {
    /// The file, made with mode 0600 and replaced only once complete; - for standard output
    #[arg(default_value = "-")]
    file: PathBuf,
    /// The site's AUTH_USER_MODEL
    #[arg(long, value_name = "APP.MODEL", default_value = "auth.user")]
    user_model: String,
    /// That model's USERNAME_FIELD
    #[arg(long, value_name = "FIELD", default_value = "username")]
    username_field: String,
}

pub fn export(context: &Context, args: ExportArgs) -> Outcome {
    if args.file == Path::new("-") {
        let (_, warnings) = download(context, &args, &mut io::stdout().lock(), "standard output")?;
        context.out.warn(&warnings);
        return Ok(Answer::Yes);
    }
    let name = args.file.display().to_string();
    let (users, mut warnings) =
        replace_file(&args.file, |file| download(context, &args, file, &name))?;
    if args.file.extension().is_none_or(|extension| extension != "json") {
        warnings.push("this is plain JSON, so loaddata needs a name that ends in .json".into());
    }
    let reply = json!({ "file": name, "users": users, "warnings": warnings });
    context.out.done(&reply, &format!("Saved {} to {name}.", counted(users, "user")), &warnings)
}

/// Returns the number of users, and the daemon's warnings.
fn download(
    context: &Context,
    args: &ExportArgs,
    to: &mut dyn Write,
    name: &str,
) -> Result<(u64, Vec<String>), Failure> {
    let unwritable = |error| Failure::cannot(format_args!("write {name}"), error);
    let mut client = context.connect_for_long_work()?;
    let mut to = BufWriter::new(to);
    let (mut keys, mut users, mut warnings, mut separator) =
        (NaturalKeys::default(), 0, Vec::new(), "[");
    for reply in client.stream(&Export::new()).map_err(|error| context.failure(error))? {
        let reply = reply.map_err(|error| context.failure(error))?;
        users += reply.batch.users.len() as u64;
        warnings.extend(reply.warnings);
        for (model, fields) in keys.objects(&reply.batch, args) {
            let (model, fields) = (to_json(&model)?, to_json(&fields)?);
            write!(to, "{separator}\n{{\"model\":{model},\"fields\":{fields}}}")
                .map_err(unwritable)?;
            separator = ",";
        }
    }
    let end = if separator == "[" { "[]" } else { "\n]" };
    writeln!(to, "{end}").and_then(|()| to.flush()).map_err(unwritable)?;
    Ok((users, warnings))
}

/// By the daemon's references.
#[derive(Default)]
struct NaturalKeys {
    permissions: HashMap<i64, Value>,
    groups: HashMap<i64, Value>,
}

fn look_up<'a>(keys: &'a HashMap<i64, Value>, refs: &[i64]) -> Vec<&'a Value> {
    refs.iter().filter_map(|number| keys.get(number)).collect()
}

impl NaturalKeys {
    /// Each record's model and fields.
    fn objects<'a>(&mut self, batch: &Batch, args: &'a ExportArgs) -> Vec<(&'a str, Value)> {
        let mut objects = Vec::new();
        for it in &batch.content_types {
            objects.push((
                "contenttypes.contenttype",
                json!({ "app_label": it.app_label, "model": it.model }),
            ));
        }
        for it in &batch.permissions {
            self.permissions.extend(
                it.refs
                    .iter()
                    .map(|&number| (number, json!([it.codename, it.app_label, it.model]))),
            );
            let fields = json!({ "name": it.name, "content_type": [it.app_label, it.model], "codename": it.codename });
            objects.push(("auth.permission", fields));
        }
        for it in &batch.groups {
            self.groups.extend(it.refs.iter().map(|&number| (number, json!([it.name]))));
            let permissions =
                look_up(&self.permissions, it.permissions.as_deref().unwrap_or_default());
            objects.push(("auth.group", json!({ "name": it.name, "permissions": permissions })));
        }
        objects.extend(
            batch
                .users
                .iter()
                .map(|user| (args.user_model.as_str(), self.user(user, &args.username_field))),
        );
        objects
    }

    fn user(&self, user: &BatchUser, username_field: &str) -> Value {
        let mut fields = json!({
            "password": user.password,
            "email": user.email,
            "first_name": user.first_name,
            "last_name": user.last_name,
            "is_active": user.is_active,
            "is_staff": user.is_staff,
            "is_superuser": user.is_superuser,
            "last_login": user.last_login,
            "date_joined": user.date_joined,
            "groups": look_up(&self.groups, &user.groups),
            "user_permissions": look_up(&self.permissions, &user.permissions),
        });
        fields[username_field] = json!(user.username);
        fields
    }
}
