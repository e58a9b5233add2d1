fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // pam_end unloads modules, and Rust's runtime cannot be unloaded safely.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
}
