# euvdfm for OpenROAD-flow-scripts. Include this in a design's config.mk, after any hooks of your own,
# and set EUVDFM_PROCESS, or for one job alone EUVDFM_AT, EUVDFM_CLOSE or EUVDFM_SAB. While they are empty, the flow
# builds what it did.
#
#   EUVDFM_PROCESS   the process file, for the whole flow: zone, closing, check and masks. The settings below outrank it
#   EUVDFM_WAIVE     what the checks may leave unseen, such as macros without an inside: patterns apart by blanks
#
#   EUVDFM_AT        the zone's centre: microns, a percentage of the die's height, or auto
#   EUVDFM_WIDTH     its width in microns (2)
#   EUVDFM_HIGH_NA   the High-NA metals (M2,M3)
#   EUVDFM_KEEP      area or utilization (area)
#   EUVDFM_MACROS    move, redesign or joint (move)
#   EUVDFM_OPTIONS   further options of insert_stitch_zone
#
#   EUVDFM_CLOSE           the layers that close_sab closes after detailed routing, such as M2. A conflict fails the build
#   EUVDFM_CLOSE_OPTIONS   further options of close_sab, or in the whole flow of close_rules
#
#   EUVDFM_SAB           the layers whose line ends repair_sab extends after detailed routing, such as M2
#   EUVDFM_SAB_OPTIONS   further options of repair_sab

# A shell that has read the flow's vars.sh has our variables too, so only a file counts as an earlier include.
ifneq ($(origin euvdfm_dir),file)
euvdfm_dir := $(abspath $(dir $(lastword $(MAKEFILE_LIST))))
euvdfm_comma := ,
euvdfm_space := $(subst ,, )
euvdfm_option = $(if $(strip $(2)),$(1) $(subst $(euvdfm_space),$(euvdfm_comma),$(strip $(2))))

# The flow exports none of our settings by itself. This is read late, so they may follow the include.
export EUVDFM_INSERT_OPTIONS = $(strip $(if $(strip $(euvdfm_zone)),$(call euvdfm_option,-at,$(EUVDFM_AT)) \
  $(call euvdfm_option,-width,$(EUVDFM_WIDTH)) $(call euvdfm_option,-high_na,$(EUVDFM_HIGH_NA)) \
  $(call euvdfm_option,-keep,$(EUVDFM_KEEP)) $(call euvdfm_option,-macros,$(EUVDFM_MACROS)) $(EUVDFM_OPTIONS)))
export EUVDFM_PROCESS_FILE = $(EUVDFM_PROCESS)
export EUVDFM_WAIVERS = $(EUVDFM_WAIVE)
export EUVDFM_CLOSED_LAYERS = $(EUVDFM_CLOSE)
export EUVDFM_CLOSED_OPTIONS = $(EUVDFM_CLOSE_OPTIONS)
euvdfm_block_layers = $(EUVDFM_SAB) $(EUVDFM_CLOSE)
export EUVDFM_WHOLE_FLOW = $(if $(strip $(euvdfm_block_layers)),,$(EUVDFM_PROCESS))
euvdfm_zone = $(EUVDFM_AT) $(EUVDFM_WHOLE_FLOW)
euvdfm_routing = $(euvdfm_block_layers) $(EUVDFM_WHOLE_FLOW)
export EUVDFM_REPAIR_LAYERS = $(EUVDFM_SAB)
export EUVDFM_REPAIR_OPTIONS = $(EUVDFM_SAB_OPTIONS)

# Make tracks no variable's value, so each set of settings gets results of its own.
# A FLOW_VARIANT from the command line or the environment is taken as it is.
euvdfm_without = $(if $(1),$(call euvdfm_without,$(wordlist 2,99,$(1)),$(subst $(firstword $(1)),,$(2))),$(2))
euvdfm_slug = $(subst $(euvdfm_space),_,$(subst %,pct,$(subst *,x,$(call euvdfm_without,= / ? [ ] : \ $(euvdfm_comma),$(1)))))
euvdfm_words = $(if $(EUVDFM_INSERT_OPTIONS),stitch $(EUVDFM_INSERT_OPTIONS)) \
  $(if $(strip $(EUVDFM_SAB)),sab $(EUVDFM_SAB) $(EUVDFM_SAB_OPTIONS)) \
  $(if $(strip $(EUVDFM_CLOSE)),close $(EUVDFM_CLOSE) $(EUVDFM_CLOSE_OPTIONS)) \
  $(if $(strip $(EUVDFM_WHOLE_FLOW)),masks $(EUVDFM_CLOSE_OPTIONS))
euvdfm_process_name = $(basename $(notdir $(EUVDFM_PROCESS)))
euvdfm_tag = $(subst _-,_,$(call euvdfm_slug,$(strip $(euvdfm_words) $(euvdfm_process_name))))
ifeq ($(origin FLOW_VARIANT),undefined)
export FLOW_VARIANT = $(or $(euvdfm_tag),base)
else ifeq ($(origin FLOW_VARIANT),file)
$(eval euvdfm_user_variant = $(value FLOW_VARIANT))
export FLOW_VARIANT = $(euvdfm_user_variant)$(addprefix _,$(euvdfm_tag))
endif

# The make of each of BLOCKS forgets every variable but these, and must build where the top level looks.
%.lef %.lib: COMMAND_LINE_ARGS += FLOW_VARIANT

# The last step's target is its log, which the flow puts in place even when the step fails.
# Left there, it would let the next make stream out a design that did not pass.
.DELETE_ON_ERROR:

# Puts our hook $(1) in the place of the user's while the variable $(2) is set. Ours sources the user's.
# Before each step the flow unsets what a makefile has set, so a hook from outside is kept for each target.
define euvdfm_chain
ifeq ($$(origin EUVDFM_USER_$(1)),undefined)
ifneq ($$(filter command environment,$$(origin $(1))),)
%: export EUVDFM_USER_$(1) := $$($(1))
else
$$(eval export EUVDFM_USER_$(1) = $$(value $(1)))
endif
endif
euvdfm_$(1) = $$(if $$(strip $$($(2))),$$(euvdfm_dir)/euvdfm_$(1).tcl,$$(EUVDFM_USER_$(1)))
ifeq ($$(origin $(1)),command line)
override $(1) = $$(euvdfm_$(1))
else
$(1) = $$(euvdfm_$(1))
endif
export $(1)
export EUVDFM_CHAINED_$(1) = $$(if $$(strip $$($(2))),$$(if $$(filter $$(euvdfm_$(1)),$$($(1))),yes,$$(error \
  $(1) is set after euvdfm.mk is included, which would switch euvdfm off: move the include to the end)))
endef

$(eval $(call euvdfm_chain,PRE_TAPCELL_TCL,euvdfm_zone))
$(eval $(call euvdfm_chain,PRE_IO_PLACEMENT_TCL,euvdfm_zone))
$(eval $(call euvdfm_chain,POST_DETAIL_ROUTE_TCL,euvdfm_routing))
$(eval $(call euvdfm_chain,PRE_DENSITY_FILL_TCL,euvdfm_zone))
$(eval $(call euvdfm_chain,POST_FINAL_REPORT_TCL,euvdfm_zone))

# `make vars` writes every variable into a script, where one of several lines is a syntax error.
undefine euvdfm_chain
endif
