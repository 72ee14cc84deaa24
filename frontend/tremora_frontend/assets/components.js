// How the other scripts reach Dash's components. One may have left with its page, and Dash then throws.
window.tremora = window.tremora || {};

tremora.propsOf = (id) => {
  try {
    return window.dash_component_api.getLayout(id)?.props;
  } catch {
    return undefined;
  }
};

tremora.setProps = (id, props) => {
  if (tremora.propsOf(id)) window.dash_clientside.set_props(id, props);
};
