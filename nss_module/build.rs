fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libnss_djauth.so.2");
    // Look-ups may still run, in other threads or at exit, when something unloads the module.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
}
